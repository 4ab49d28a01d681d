# Settings of watershed@agent. Any flag in `watershed agent --help` is a key.
etcd: [127.0.0.1:2379]
http: 127.0.0.1:9885
# These two are required:
# subcluster: east
# hosts-file: /etc/hadoop/hosts/hosts.json
