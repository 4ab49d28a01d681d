# Settings of watershed@up. Any flag in `watershed up --help` is a key.
dir: /var/lib/watershed/up
listen: 127.0.0.1:8020
# To front existing clusters, and run none of its own:
# subclusters: 0
# superuser: hdfs
