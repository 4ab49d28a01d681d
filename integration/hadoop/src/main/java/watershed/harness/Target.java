package watershed.harness;

import java.io.IOException;
import java.net.URI;
import java.security.PrivilegedExceptionAction;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.hdfs.HAUtilClient;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.security.SecurityUtil;
import org.apache.hadoop.security.UserGroupInformation;
import org.apache.hadoop.security.token.Token;

/** Who a client is, and its settings, which include the address as fs.defaultFS. */
record Target(
    String user, String realUser, boolean noTicket, String token, Map<String, String> conf) {
  Configuration configuration() {
    Configuration c = new HdfsConfiguration();
    if (UserGroupInformation.isSecurityEnabled()) {
      c.set("hadoop.rpc.protection", "authentication,integrity,privacy");
      c.set("dfs.data.transfer.protection", "authentication,integrity,privacy");
    }
    conf.forEach(c::set);
    return c;
  }

  private UserGroupInformation login() throws IOException {
    String name = realUser.isEmpty() ? user : realUser;
    UserGroupInformation ugi =
        UserGroupInformation.isSecurityEnabled() && !noTicket
            ? UserGroupInformation.loginUserFromKeytabAndReturnUGI(
                name, System.getProperty("harness.keytab"))
            : UserGroupInformation.createRemoteUser(name);
    if (!realUser.isEmpty()) {
      ugi = UserGroupInformation.createProxyUser(user, ugi);
    }
    if (!token.isEmpty()) {
      ugi.addToken(decode(token, configuration()));
    }
    return ugi;
  }

  /** Reads a token in URL form, and addresses it to the default file system. */
  static Token<?> decode(String encoded, Configuration conf) throws IOException {
    Token<?> token = new Token<>();
    token.decodeFromUrlString(encoded);
    URI uri = FileSystem.getDefaultUri(conf);
    token.setService(
        HAUtilClient.isLogicalUri(conf, uri)
            ? HAUtilClient.buildTokenServiceForLogicalUri(uri, uri.getScheme())
            : SecurityUtil.buildTokenService(uri));
    return token;
  }

  /** Runs the action with connections and cached file systems of its own, and closes them. */
  <T> T run(PrivilegedExceptionAction<T> action) throws IOException, InterruptedException {
    UserGroupInformation ugi = login();
    try {
      return ugi.doAs(action);
    } finally {
      FileSystem.closeAllForUGI(ugi);
    }
  }

  Client open() throws IOException, InterruptedException {
    UserGroupInformation ugi = login();
    PrivilegedExceptionAction<FileSystem> open = () -> FileSystem.newInstance(configuration());
    return new Client(ugi, ugi.doAs(open));
  }

  /** A file system, and the user whose calls it makes. */
  record Client(UserGroupInformation ugi, FileSystem fs) {}
}
