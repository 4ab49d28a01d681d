apiVersion: v1
kind: ConfigMap
metadata:
  name: watershed
data:
  WATERSHED_ETCD: etcd-0.etcd:2379,etcd-1.etcd:2379,etcd-2.etcd:2379
  WATERSHED_SUPERUSER: hdfs
  WATERSHED_ADMINS: admin
  WATERSHED_HTTP: 0.0.0.0:9870
  WATERSHED_LOG_FORMAT: json
  # A Secret's files follow its renewals, and Watershed reads them for each connection.
  WATERSHED_TLS_CA: /secrets/tls/ca.crt
  WATERSHED_TLS_CERT: /secrets/tls/tls.crt
  WATERSHED_TLS_KEY: /secrets/tls/tls.key
  WATERSHED_ETCD_CA: /secrets/etcd/ca.crt
  WATERSHED_ETCD_CERT: /secrets/etcd/tls.crt
  WATERSHED_ETCD_KEY: /secrets/etcd/tls.key
