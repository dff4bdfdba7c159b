# The proxy with Redis, Prometheus and Grafana, all on this machine's loopback:
#   NODE_URL=http://my-node:8545 docker compose up
services:
  proxy:
    build: .
    environment:
      NODE_URL: ${NODE_URL:?set NODE_URL to the RPC URL of a node}
    # The folder is mounted, as a lone file would not change when an editor replaces it.
    command: [/etc/arkiv-proxy/compose.toml]
    volumes:
      - ./config:/etc/arkiv-proxy:ro
    stop_grace_period: 80s
    ports:
      - 127.0.0.1:8545:8545
      - 127.0.0.1:9761:9761
    read_only: true
    depends_on: [redis]

  redis:
    image: redis:7.4
    command: [redis-server, --appendonly, "yes", --maxmemory, 256mb, --maxmemory-policy, volatile-lru]
    volumes:
      - redis:/data

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./monitoring/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./monitoring/alerts.yml:/etc/prometheus/alerts.yml:ro
    ports:
      - 127.0.0.1:9090:9090

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
    volumes:
      - ./monitoring/grafana/datasource.yml:/etc/grafana/provisioning/datasources/prometheus.yml:ro
      - ./monitoring/grafana/provider.yml:/etc/grafana/provisioning/dashboards/arkiv-proxy.yml:ro
      - ./monitoring/grafana/dashboard.json:/etc/grafana/dashboards/arkiv-proxy.json:ro
    ports:
      - 127.0.0.1:3000:3000

volumes:
  redis:
