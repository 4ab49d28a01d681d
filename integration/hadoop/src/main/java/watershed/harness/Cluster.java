package watershed.harness;

import java.io.File;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.crypto.key.KeyProvider;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.hdfs.qjournal.MiniQJMHACluster;
import org.apache.hadoop.hdfs.server.datanode.DataNode;
import org.apache.hadoop.hdfs.server.namenode.NameNode;
import org.apache.hadoop.util.KMSUtil;

/** One Apache HDFS cluster on loopback. Its public methods are called through {@link Handles}. */
public final class Cluster {
  record Options(
      String dir, int nameNodes, int dataNodes, String[] racks, long capacity, boolean fsync,
      List<String> keys, Map<String, String> conf) {}

  /** Where the cluster listens. */
  public record Addresses(List<String> nameNodes, List<String> http, List<String> dataNodes) {}

  private final MiniDFSCluster dfs;
  private final MiniQJMHACluster ha;
  private final Addresses addresses =
      new Addresses(new ArrayList<>(), new ArrayList<>(), new ArrayList<>());
  private final Map<Integer, MiniDFSCluster.DataNodeProperties> stopped = new HashMap<>();

  Cluster(Options options) throws Exception {
    Configuration conf = new HdfsConfiguration();
    options.conf().forEach(conf::set);
    conf.set(MiniDFSCluster.HDFS_MINIDFS_BASEDIR, options.dir());
    createKeys(conf, options);
    // Start-up writes to Hadoop's static state: metrics, rack mappings and proxy-user rules.
    synchronized (Cluster.class) {
      if (options.nameNodes() > 1) {
        var builder = new MiniQJMHACluster.Builder(conf).baseDir(options.dir());
        builder.setNumNameNodes(options.nameNodes());
        configure(builder.getDfsBuilder(), options);
        ha = builder.build();
        dfs = ha.getDfsCluster();
        dfs.transitionToActive(0);
      } else {
        ha = null;
        dfs = configure(new MiniDFSCluster.Builder(conf), options).build();
      }
    }
    dfs.waitActive();
    for (int i = 0; i < options.nameNodes(); i++) {
      NameNode node = dfs.getNameNode(i);
      addresses.nameNodes().add("127.0.0.1:" + node.getNameNodeAddress().getPort());
      addresses.http().add("127.0.0.1:" + node.getHttpAddress().getPort());
    }
    for (DataNode node : dfs.getDataNodes()) {
      addresses.dataNodes().add("127.0.0.1:" + node.getXferPort());
    }
  }

  private static MiniDFSCluster.Builder configure(MiniDFSCluster.Builder builder, Options options) {
    builder
        .numDataNodes(options.dataNodes())
        .storagesPerDatanode(1)
        .enableManagedDfsDirsRedundancy(false)
        .checkExitOnShutdown(false)
        .skipFsyncForTesting(!options.fsync());
    if (options.capacity() > 0) {
      builder.storageCapacities(new long[] {options.capacity()});
    }
    if (options.racks() != null) {
      // Racks are mapped by host name in one table per JVM, so the names must not repeat.
      String[] hosts = new String[options.racks().length];
      for (int i = 0; i < hosts.length; i++) {
        hosts[i] = "dn" + i + "." + new File(options.dir()).getName() + ".localhost";
      }
      builder.racks(options.racks()).hosts(hosts);
    }
    return builder;
  }

  private static void createKeys(Configuration conf, Options options) throws Exception {
    if (options.keys() == null) {
      return;
    }
    String setting = "hadoop.security.key.provider.path";
    conf.set(setting, "jceks://file" + new File(options.dir(), "keys.jceks").toURI().getRawPath());
    try (KeyProvider provider = KMSUtil.createKeyProvider(conf, setting)) {
      for (String key : options.keys()) {
        provider.createKey(key, KeyProvider.options(conf));
      }
      provider.flush();
    }
  }

  public Addresses addresses() {
    return addresses;
  }

  public void setState(int nameNode, String state) throws IOException {
    if (state.equals("active")) {
      if (dfs.getNameNode(nameNode).isObserverState()) {
        dfs.transitionToStandby(nameNode);
      }
      dfs.transitionToActive(nameNode);
    } else if (state.equals("observer")) {
      dfs.transitionToStandby(nameNode);
      dfs.transitionToObserver(nameNode);
    } else {
      dfs.transitionToStandby(nameNode);
    }
  }

  public String state(int nameNode) {
    NameNode node = dfs.getNameNode(nameNode);
    return node == null ? "stopped" : node.getState();
  }

  public void stopNameNode(int i) {
    dfs.shutdownNameNode(i);
  }

  /** A NameNode with a standby comes back as a standby; a lone one is waited for. */
  public void restartNameNode(int i) throws IOException {
    dfs.restartNameNode(i, ha == null);
  }

  public synchronized void stopDataNode(int i) throws IOException {
    int port = Integer.parseInt(addresses.dataNodes().get(i).split(":")[1]);
    List<DataNode> running = dfs.getDataNodes();
    for (int at = 0; at < running.size(); at++) {
      if (running.get(at).getXferPort() == port) {
        stopped.put(i, dfs.stopDataNode(at));
      }
    }
  }

  public synchronized void restartDataNode(int i) throws IOException {
    stopDataNode(i);
    dfs.restartDataNode(stopped.remove(i), true);
    dfs.waitActive();
  }

  public void setLeasePeriod(long softMillis, long hardMillis) {
    for (int i = 0; i < addresses.nameNodes().size(); i++) {
      dfs.setLeasePeriod(softMillis, hardMillis, i);
    }
  }

  public void close() throws IOException {
    if (ha != null) {
      ha.shutdown();
    } else {
      dfs.shutdown();
    }
  }
}
