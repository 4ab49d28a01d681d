package watershed.harness;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Type;
import java.security.PrivilegedExceptionAction;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.hdfs.DFSOutputStream;

/** The clusters, file systems and streams that Go holds by number, and calls to their methods. */
final class Handles {
  record Call(int handle, String method, List<JsonNode> args) {}

  private static final Map<Integer, Object> OBJECTS = new ConcurrentHashMap<>();
  private static final AtomicInteger LAST = new AtomicInteger();

  private Handles() {}

  static int add(Object object) {
    int handle = LAST.incrementAndGet();
    OBJECTS.put(handle, object);
    return handle;
  }

  static Object invoke(Call call) throws Throwable {
    Object object = OBJECTS.get(call.handle());
    if (object == null) {
      throw new IOException("already closed");
    }
    Object result;
    if (object instanceof Target.Client client) {
      PrivilegedExceptionAction<Object> action = () -> invokeFileSystem(client.fs(), call);
      result = client.ugi().doAs(action);
    } else if (object instanceof FSDataOutputStream out && call.method().equals("pipeline")) {
      result = Values.toJson(((DFSOutputStream) out.getWrappedStream()).getPipeline());
    } else {
      result = invoke(object, call);
    }
    if (call.method().equals("close")) {
      OBJECTS.remove(call.handle());
    }
    return result;
  }

  /** Adds to a file system's methods the two that Hadoop keeps on the token. */
  private static Object invokeFileSystem(FileSystem fs, Call call) throws Exception {
    switch (call.method()) {
      case "renewToken":
        return Target.decode(call.args().get(0).asText(), fs.getConf()).renew(fs.getConf());
      case "cancelToken":
        Target.decode(call.args().get(0).asText(), fs.getConf()).cancel(fs.getConf());
        return null;
      default:
        return invoke(fs, call);
    }
  }

  /** Calls the first public method of that name whose parameters the arguments fit. */
  private static Object invoke(Object object, Call call) throws Exception {
    Method[] methods = object.getClass().getMethods();
    Arrays.sort(methods, Comparator.comparing(Method::toString));
    for (Method method : methods) {
      if (!method.getName().equals(call.method())
          || method.getParameterCount() != call.args().size()) {
        continue;
      }
      Type[] types = method.getGenericParameterTypes();
      Object[] args = new Object[types.length];
      try {
        for (int i = 0; i < args.length; i++) {
          args[i] = Values.fromJson(call.args().get(i), types[i]);
        }
      } catch (IllegalArgumentException doesNotFit) {
        continue;
      }
      try {
        return Values.toJson(method.invoke(object, args));
      } catch (InvocationTargetException e) {
        throw e.getCause() instanceof Exception cause ? cause : e;
      }
    }
    throw new IllegalArgumentException(
        object.getClass().getSimpleName() + " has no method " + call.method() + call.args());
  }
}
