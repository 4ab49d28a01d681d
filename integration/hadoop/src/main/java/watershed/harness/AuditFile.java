package watershed.harness;

import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.nio.charset.StandardCharsets;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.hdfs.security.token.delegation.DelegationTokenSecretManager;
import org.apache.hadoop.hdfs.server.namenode.HdfsAuditLogger;
import org.apache.hadoop.ipc.CallerContext;
import org.apache.hadoop.security.UserGroupInformation;

/**
 * Writes a cluster's audit events to a file of its own, as JSON lines. Hadoop's default logger
 * would mix those of every cluster in the JVM.
 */
public final class AuditFile extends HdfsAuditLogger {
  record Event(
      boolean allowed, String user, String realUser, String ip, String cmd, String src, String dst,
      String callerContext) {}

  private OutputStream file;

  @Override
  public void initialize(Configuration conf) {
    try {
      file = new FileOutputStream(conf.get("harness.audit.file"), true);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  @Override
  public void logAuditEvent(
      boolean allowed, String user, InetAddress addr, String cmd, String src, String dst,
      FileStatus status, CallerContext context, UserGroupInformation ugi,
      DelegationTokenSecretManager secrets) {
    UserGroupInformation real = ugi == null ? null : ugi.getRealUser();
    var event =
        new Event(
            allowed, ugi == null ? user : ugi.getUserName(),
            real == null ? null : real.getUserName(), addr == null ? null : addr.getHostAddress(),
            cmd, src, dst, context == null ? null : context.getContext());
    try {
      file.write((Main.JSON.writeValueAsString(event) + "\n").getBytes(StandardCharsets.UTF_8));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  @Override
  public void logAuditEvent(
      boolean allowed, String user, InetAddress addr, String cmd, String src, String dst,
      FileStatus status, UserGroupInformation ugi, DelegationTokenSecretManager secrets) {
    logAuditEvent(allowed, user, addr, cmd, src, dst, status, null, ugi, secrets);
  }
}
