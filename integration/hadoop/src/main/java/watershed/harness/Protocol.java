package watershed.harness;

import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.hdfs.protocol.ClientProtocol;
import org.apache.hadoop.hdfs.protocol.proto.ClientNamenodeProtocolProtos;
import org.apache.hadoop.hdfs.server.namenode.ha.ReadOnly;
import org.apache.hadoop.io.retry.AtMostOnce;
import org.apache.hadoop.io.retry.Idempotent;
import org.apache.hadoop.thirdparty.protobuf.Descriptors.FileDescriptor;

/** Reads ClientNamenodeProtocol's messages and the annotations of its methods from the jar. */
final class Protocol {
  record Annotations(
      boolean readOnly, boolean activeOnly, boolean coordinated, boolean idempotent,
      boolean atMostOnce) {}

  /** The files are serialized FileDescriptorProtos. */
  record Description(List<byte[]> files, Map<String, Annotations> methods) {}

  /** The methods that ClientProtocol calls by another name than the wire does. */
  private static final Map<String, String> JAVA_NAMES =
      Map.of(
          "getFsStats", "getStats",
          "getFsReplicatedBlockStats", "getReplicatedBlockStats",
          "getFsECBlockGroupStats", "getECBlockGroupStats");

  private Protocol() {}

  static Description describe() {
    FileDescriptor file = ClientNamenodeProtocolProtos.getDescriptor();
    Map<String, byte[]> files = new LinkedHashMap<>();
    collect(file, files);
    Map<String, Annotations> methods = new LinkedHashMap<>();
    for (var rpc : file.findServiceByName("ClientNamenodeProtocol").getMethods()) {
      String name = JAVA_NAMES.getOrDefault(rpc.getName(), rpc.getName());
      Method method =
          Arrays.stream(ClientProtocol.class.getMethods())
              .filter(m -> m.getName().equals(name))
              .findFirst()
              .orElseThrow(() -> new IllegalStateException("ClientProtocol has no " + name));
      ReadOnly read = method.getAnnotation(ReadOnly.class);
      methods.put(
          rpc.getName(),
          new Annotations(
              read != null, read != null && read.activeOnly(), read != null && read.isCoordinated(),
              method.isAnnotationPresent(Idempotent.class),
              method.isAnnotationPresent(AtMostOnce.class)));
    }
    return new Description(new ArrayList<>(files.values()), methods);
  }

  private static void collect(FileDescriptor file, Map<String, byte[]> files) {
    file.getDependencies().forEach(dependency -> collect(dependency, files));
    files.put(file.getName(), file.toProto().toByteArray());
  }
}
