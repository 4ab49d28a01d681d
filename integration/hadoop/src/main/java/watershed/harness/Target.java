package watershed.harness;

import java.io.IOException;
import java.security.PrivilegedExceptionAction;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.security.UserGroupInformation;

/** Who a client is, and its settings, which include the address as fs.defaultFS. */
record Target(String user, Map<String, String> conf) {
  Configuration configuration() {
    Configuration c = new HdfsConfiguration();
    conf.forEach(c::set);
    return c;
  }

  /** Runs the action with connections and cached file systems of its own, and closes them. */
  <T> T run(PrivilegedExceptionAction<T> action) throws IOException, InterruptedException {
    UserGroupInformation ugi = UserGroupInformation.createRemoteUser(user);
    try {
      return ugi.doAs(action);
    } finally {
      FileSystem.closeAllForUGI(ugi);
    }
  }

  Client open() throws IOException, InterruptedException {
    UserGroupInformation ugi = UserGroupInformation.createRemoteUser(user);
    PrivilegedExceptionAction<FileSystem> open = () -> FileSystem.newInstance(configuration());
    return new Client(ugi, ugi.doAs(open));
  }

  /** A file system, and the user whose calls it makes. */
  record Client(UserGroupInformation ugi, FileSystem fs) {}
}
