package watershed.harness;

import java.io.IOException;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FsShell;
import org.apache.hadoop.hdfs.tools.CryptoAdmin;
import org.apache.hadoop.hdfs.tools.DFSAdmin;
import org.apache.hadoop.hdfs.tools.ECAdmin;
import org.apache.hadoop.hdfs.tools.StoragePolicyAdmin;
import org.apache.hadoop.tools.DistCp;
import org.apache.hadoop.util.Tool;
import org.apache.hadoop.util.ToolRunner;

/** Runs Hadoop's command-line tools without starting a JVM for each command. */
final class Tools {
  record Command(Target target, String tool, String[] args, byte[] stdin) {}

  record Result(int exit, byte[] stdout, byte[] stderr) {}

  private Tools() {}

  static Result run(Command command) throws IOException, InterruptedException {
    Configuration conf = command.target().configuration();
    try (Console console = new Console(command.stdin())) {
      int exit =
          command.target().run(() -> ToolRunner.run(conf, tool(command, conf), command.args()));
      return new Result(exit, console.out.toByteArray(), console.err.toByteArray());
    }
  }

  private static Tool tool(Command command, Configuration conf) throws Exception {
    return switch (command.tool()) {
      case "fs" -> new FsShell(conf);
      case "dfsadmin" -> new DFSAdmin(conf);
      case "distcp" -> new DistCp(conf, null);
      case "balancer" -> Balancers.tool(conf);
      case "crypto" -> new CryptoAdmin(conf);
      case "ec" -> new ECAdmin(conf);
      case "storagepolicies" -> new StoragePolicyAdmin(conf);
      default -> throw new IllegalArgumentException("unknown tool " + command.tool());
    };
  }
}
