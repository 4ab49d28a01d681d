# Settings of watershed@controller. Any flag in `watershed controller --help` is a key.
etcd: [127.0.0.1:2379]
http: 127.0.0.1:9882
# superuser: hdfs
