# Settings of watershed@router. Any flag in `watershed router --help` is a key.
etcd: [127.0.0.1:2379]
listen: 127.0.0.1:8020
admin: 127.0.0.1:8111
http: 127.0.0.1:9870
# superuser: hdfs
# audit-log: /var/log/watershed/router-audit.json
