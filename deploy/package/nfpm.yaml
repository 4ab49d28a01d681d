# The Debian package. dist.sh runs nfpm in a folder that has the archive's contents.
name: watershed
arch: ${ARCH}
version: ${PACKAGE_VERSION}
version_schema: none
section: net
maintainer: The Watershed authors
description: |
  Makes many HDFS clusters look like one
  Unchanged Hadoop clients point at one address. Behind it, folders move between
  clusters while clients keep working, and each cluster follows its load.
license: Apache-2.0
depends: [passwd]
recommends: [coinor-cbc]
suggests: [etcd-server, haproxy, prometheus]
contents:
  - { src: watershed, dst: /usr/bin/watershed, file_info: { mode: 0755 } }
  - { src: deploy/systemd/*, dst: /lib/systemd/system/ }
  - { src: deploy/config/*, dst: /etc/watershed/, type: config|noreplace }
  - { src: completions/watershed.bash, dst: /usr/share/bash-completion/completions/watershed }
  - { src: completions/watershed.zsh, dst: /usr/share/zsh/vendor-completions/_watershed }
  - { src: completions/watershed.fish, dst: /usr/share/fish/vendor_completions.d/watershed.fish }
  - { src: README.md, dst: /usr/share/doc/watershed/README.md }
  - { src: LICENSE, dst: /usr/share/doc/watershed/copyright }
  - { src: NOTICE, dst: /usr/share/doc/watershed/NOTICE }
  - { src: docs, dst: /usr/share/doc/watershed/docs, type: tree }
  - { src: deploy, dst: /usr/share/doc/watershed/deploy, type: tree }
scripts:
  postinstall: deploy/package/postinst
  preremove: deploy/package/prerm
