package watershed.harness;

import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.util.Tool;

/** Gives access to {@code hdfs balancer}, whose own main method ends the JVM. */
final class Balancers {
  private Balancers() {}

  static Tool tool(Configuration conf) throws ReflectiveOperationException {
    var constructor =
        Class.forName("org.apache.hadoop.hdfs.server.balancer.Balancer$Cli").getDeclaredConstructor();
    constructor.setAccessible(true);
    Tool tool = (Tool) constructor.newInstance();
    tool.setConf(conf);
    return tool;
  }
}
