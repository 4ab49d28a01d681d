# The roles apart on one host, to front existing clusters: etcd, two routers behind
# HAProxy, a rebalancer, a controller, Prometheus and Grafana.
#
#   docker compose -f deploy/compose.yaml up -d
#   docker compose -f deploy/compose.yaml exec router1 watershed subcluster add east nn.east:8020
#
# Ports are published on loopback only. The admin API is reached through exec.
x-watershed: &watershed
  build: { context: .., dockerfile: deploy/Dockerfile, target: watershed }
  restart: unless-stopped
  depends_on: [etcd]
  stop_grace_period: 30s
  environment:
    WATERSHED_ETCD: etcd:2379
    WATERSHED_HTTP: 0.0.0.0:9870
    WATERSHED_SUPERUSER: ${WATERSHED_SUPERUSER:-hdfs}

services:
  etcd:
    build: { context: .., dockerfile: deploy/Dockerfile, target: etcd }
    restart: unless-stopped
    command:
      - --data-dir=/data/etcd
      - --listen-client-urls=http://0.0.0.0:2379
      - --advertise-client-urls=http://etcd:2379
      - --auto-compaction-retention=10m
    volumes: ["etcd:/data"]

  router1:
    <<: *watershed
    command: &router [router, "--listen=0.0.0.0:8020", --proxy-protocol=172.29.80.2, "--http-hosts=router1,router2"]
    ports: ["127.0.0.1:9870:9870"]
  router2:
    <<: *watershed
    command: *router
  rebalancer:
    <<: *watershed
    command: [rebalancer]
  controller:
    <<: *watershed
    command: [controller]

  haproxy:
    image: haproxy:2.6
    restart: unless-stopped
    depends_on: [router1, router2]
    environment:
      WATERSHED_LISTEN: 0.0.0.0:8020
      WATERSHED_ROUTER1: router1:8020
      WATERSHED_ROUTER2: router2:8020
      WATERSHED_HTTP_PORT1: "9870"
      WATERSHED_HTTP_PORT2: "9870"
    volumes: ["./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    networks:
      default: { ipv4_address: 172.29.80.2 }
    ports: ["127.0.0.1:8020:8020"]

  prometheus:
    image: prom/prometheus:v2.42.0
    restart: unless-stopped
    volumes:
      - ./monitoring/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./monitoring/alerts.yml:/etc/prometheus/alerts.yml:ro
    ports: ["127.0.0.1:9090:9090"]
  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    volumes:
      - ./monitoring/grafana-datasource.yml:/etc/grafana/provisioning/datasources/watershed.yml:ro
      - ./monitoring/grafana-provider.yml:/etc/grafana/provisioning/dashboards/watershed.yml:ro
      - ./monitoring/grafana.json:/etc/grafana/watershed/watershed.json:ro
    ports: ["127.0.0.1:3000:3000"]

networks:
  default:
    ipam:
      # The other services get addresses from the upper half, which leaves HAProxy's free.
      config: [{ subnet: 172.29.80.0/24, ip_range: 172.29.80.128/25 }]

volumes:
  etcd:
