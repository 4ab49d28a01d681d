package watershed.harness;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.StreamReadConstraints;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import org.apache.hadoop.ipc.RemoteException;

/**
 * Serves internal/hadooptest. Each line of standard input is a request {@code {id, op, args}}, run
 * on a thread of its own; each line of standard output is {@code {id, result}} or {@code {id,
 * error: {class, message}}}. The JVM halts when standard input closes, so it cannot outlive a test.
 */
public final class Main {
  static final ObjectMapper JSON =
      new ObjectMapper(
          JsonFactory.builder()
              .streamReadConstraints(
                  StreamReadConstraints.builder().maxStringLength(Integer.MAX_VALUE).build())
              .build());

  private Main() {}

  public static void main(String[] argv) throws IOException {
    PrintStream replies = System.out;
    var requests = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    Console.install();
    ExecutorService threads = Executors.newCachedThreadPool();
    try {
      for (String line; (line = requests.readLine()) != null; ) {
        JsonNode request = JSON.readTree(line);
        threads.execute(() -> reply(replies, serve(request)));
      }
    } catch (IOException e) {
      e.printStackTrace();
    } finally {
      Runtime.getRuntime().halt(0);
    }
  }

  private static byte[] serve(JsonNode request) {
    Map<String, Object> reply = new HashMap<>();
    reply.put("id", request.get("id"));
    try {
      reply.put("result", JSON.valueToTree(run(request.get("op").asText(), request.get("args"))));
    } catch (Throwable t) {
      String name = t instanceof RemoteException r ? r.getClassName() : t.getClass().getName();
      reply.put("error", Map.of("class", name, "message", String.valueOf(t.getMessage())));
      if (!(t instanceof IOException)) {
        t.printStackTrace();
      }
    }
    return JSON.valueToTree(reply).toString().getBytes(StandardCharsets.UTF_8);
  }

  private static Object run(String op, JsonNode args) throws Throwable {
    return switch (op) {
      case "cluster" -> Handles.add(new Cluster(JSON.treeToValue(args, Cluster.Options.class)));
      case "client" -> Handles.add(JSON.treeToValue(args, Target.class).open());
      case "invoke" -> Handles.invoke(JSON.treeToValue(args, Handles.Call.class));
      case "tool" -> Tools.run(JSON.treeToValue(args, Tools.Command.class));
      case "contract" -> Contracts.run(JSON.treeToValue(args, Contracts.Run.class));
      case "protocol" -> Protocol.describe();
      default -> throw new IllegalArgumentException("unknown op " + op);
    };
  }

  private static synchronized void reply(PrintStream replies, byte[] line) {
    replies.write(line, 0, line.length);
    replies.write('\n');
    replies.flush();
  }
}
