# Settings of watershed-backup.service, and of any command that is given this file in --config.
admin: 127.0.0.1:8111
# tls-ca: /etc/watershed/ca.pem
# tls-cert: /etc/watershed/admin.pem
# tls-key: /etc/watershed/admin.key
