# Settings of watershed@namenode. Any flag in `watershed namenode --help` is a key.
dir: /var/lib/watershed/namenode
listen: 127.0.0.1:8021
http: 127.0.0.1:9883
