<?xml version="1.0" encoding="UTF-8"?>
<?xml-stylesheet type="text/xsl" href="configuration.xsl"?>
<configuration>
  <property>
    <name>dfs.nameservices</name>
    <value>ns0, ns1</value>
  </property>
  <property>
    <name>domain</name>
    <value>example.com</value>
  </property>
  <property>
    <name>dfs.ha.namenodes.ns0</name>
    <value>nn1,nn2</value>
  </property>
  <property>
    <name>dfs.namenode.rpc-address.ns0.nn1</name>
    <value>a.${domain}:8020</value>
  </property>
  <property>
    <name>dfs.namenode.rpc-address.ns0.nn2</name>
    <value>b.${domain}:8020</value>
  </property>
  <property>
    <name>dfs.namenode.rpc-address.ns1</name>
    <value>c.example.com:9000</value>
  </property>
  <property>
    <name>dfs.namenode.name.dir</name>
    <value>${hadoop.tmp.dir}/name</value>
  </property>
</configuration>
