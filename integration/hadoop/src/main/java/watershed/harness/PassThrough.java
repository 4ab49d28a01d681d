package watershed.harness;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Proxy;
import java.net.InetSocketAddress;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.protocol.proto.ClientNamenodeProtocolProtos.ClientNamenodeProtocol;
import org.apache.hadoop.hdfs.protocolPB.ClientNamenodeProtocolPB;
import org.apache.hadoop.ipc.ProtobufRpcEngine2;
import org.apache.hadoop.ipc.RPC;
import org.apache.hadoop.net.NetUtils;
import org.apache.hadoop.security.UserGroupInformation;

/**
 * A proxy on Hadoop's own RPC server and client, which does no routing at all. It is a floor for
 * the cost of any router built on that stack.
 *
 * <p>Its arguments are the NameNode's HOST:PORT, and then settings as HANDLERSxSOCKETS. Each
 * setting gets a loopback port, so that one warm JVM can try them all.
 */
public final class PassThrough {
  private static final Class<ClientNamenodeProtocolPB> PROTOCOL = ClientNamenodeProtocolPB.class;

  private PassThrough() {}

  public static void main(String[] args) throws Exception {
    Configuration conf = new Configuration();
    RPC.setProtocolEngine(conf, PROTOCOL, ProtobufRpcEngine2.class);
    InetSocketAddress nameNode = NetUtils.createSocketAddr(args[0]);
    StringBuilder ready = new StringBuilder("ready");
    for (int i = 1; i < args.length; i++) {
      String[] setting = args[i].split("x");
      RPC.Server server =
          new RPC.Builder(conf)
              .setProtocol(PROTOCOL)
              .setInstance(
                  ClientNamenodeProtocol.newReflectiveBlockingService(
                      forwarder(conf, nameNode, Integer.parseInt(setting[1]))))
              .setBindAddress("127.0.0.1")
              .setPort(0)
              .setNumHandlers(Integer.parseInt(setting[0]))
              .build();
      server.start();
      ready.append(" ").append(args[i]).append("=127.0.0.1:").append(server.getPort());
    }
    System.out.println(ready);
    Thread.currentThread().join();
  }

  private static ClientNamenodeProtocol.BlockingInterface forwarder(
      Configuration conf, InetSocketAddress nameNode, int sockets) throws Exception {
    ClientNamenodeProtocolPB[] clients = new ClientNamenodeProtocolPB[sockets];
    String user = UserGroupInformation.getCurrentUser().getUserName();
    for (int i = 0; i < sockets; i++) {
      // Hadoop shares a socket only between equal users, and no two of these are equal.
      clients[i] =
          RPC.getProxy(
              PROTOCOL,
              RPC.getProtocolVersion(PROTOCOL),
              nameNode,
              UserGroupInformation.createRemoteUser(user),
              conf,
              NetUtils.getDefaultSocketFactory(conf));
    }
    AtomicInteger turn = new AtomicInteger();
    return (ClientNamenodeProtocol.BlockingInterface)
        Proxy.newProxyInstance(
            PROTOCOL.getClassLoader(),
            new Class<?>[] {ClientNamenodeProtocol.BlockingInterface.class},
            (proxy, method, arguments) -> {
              try {
                return method.invoke(clients[Math.floorMod(turn.getAndIncrement(), sockets)], arguments);
              } catch (InvocationTargetException e) {
                throw e.getCause();
              }
            });
  }
}
