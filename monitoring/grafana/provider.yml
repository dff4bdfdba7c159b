apiVersion: 1
providers:
  - name: arkiv-proxy
    options:
      path: /etc/grafana/dashboards
