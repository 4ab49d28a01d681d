<?xml version="1.0" encoding="UTF-8"?>
<?xml-stylesheet type="text/xsl" href="configuration.xsl"?>
<configuration>
  <property>
    <name>fs.defaultFS</name>
    <value>viewfs://prod</value>
  </property>
  <property>
    <name>archive.host</name>
    <value>c.example.com</value>
  </property>
  <property>
    <name>fs.viewfs.mounttable.prod.link./data/café</name>
    <value>hdfs://${archive.host}:9000/archive/café</value>
  </property>
  <property>
    <name>fs.viewfs.mounttable.prod.link./logs</name>
    <value>hdfs://ns1/logs/raw%20files/</value>
  </property>
  <property>
    <name>fs.viewfs.mounttable.prod.linkFallback</name>
    <value>hdfs://ns0</value>
  </property>
</configuration>
