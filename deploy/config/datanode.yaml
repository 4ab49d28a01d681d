# Settings of watershed@datanode. Any flag in `watershed datanode --help` is a key.
dir: [/var/lib/watershed/datanode]
namenode: 127.0.0.1:8021
listen: 127.0.0.1:9866
http: 127.0.0.1:9884
