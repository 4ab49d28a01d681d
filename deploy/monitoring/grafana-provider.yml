apiVersion: 1
providers:
  - { name: watershed, type: file, options: { path: /etc/grafana/watershed } }
