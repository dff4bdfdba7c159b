apiVersion: v2
name: arkiv-proxy
description: A JSON-RPC proxy that makes a fleet of OP Stack or Arkiv nodes behave as one node.
type: application
version: 1.1.0
appVersion: 1.1.0
kubeVersion: ">=1.23.0-0"
