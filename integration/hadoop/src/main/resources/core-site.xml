<?xml version="1.0" encoding="UTF-8"?>
<!-- Settings that Hadoop keeps once per JVM. The variables are system properties. -->
<configuration>
  <property>
    <name>hadoop.tmp.dir</name>
    <value>${java.io.tmpdir}/hadoop</value>
  </property>
  <property>
    <name>hadoop.security.group.mapping</name>
    <value>org.apache.hadoop.security.NullGroupsMapping</value>
  </property>
  <property>
    <name>hadoop.user.group.static.mapping.overrides</name>
    <value>${harness.groups}</value>
  </property>
  <property>
    <name>hadoop.security.authentication</name>
    <value>${harness.authentication}</value>
  </property>
</configuration>
