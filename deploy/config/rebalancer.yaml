# Settings of watershed@rebalancer. Any flag in `watershed rebalancer --help` is a key.
etcd: [127.0.0.1:2379]
http: 127.0.0.1:9881
# superuser: hdfs
