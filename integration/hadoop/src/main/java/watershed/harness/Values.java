package watershed.harness;

import com.fasterxml.jackson.databind.JavaType;
import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.lang.reflect.Type;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.fs.BlockLocation;
import org.apache.hadoop.fs.ContentSummary;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FsStatus;
import org.apache.hadoop.fs.PartialListing;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.QuotaUsage;
import org.apache.hadoop.fs.RemoteIterator;
import org.apache.hadoop.fs.permission.AclEntry;
import org.apache.hadoop.fs.permission.FsPermission;
import org.apache.hadoop.hdfs.protocol.DatanodeID;
import org.apache.hadoop.hdfs.protocol.HdfsFileStatus;
import org.apache.hadoop.hdfs.protocol.SnapshottableDirectoryStatus;
import org.apache.hadoop.security.token.Token;

/** Converts between JSON and the arguments and results of Hadoop's file system API. */
final class Values {
  record Status(
      String path, boolean dir, long length, int replication, long blockSize, long mtime,
      long atime, String owner, String group, int mode, long fileId, boolean hasAcl,
      boolean encrypted, boolean erasureCoded) {}

  record Summary(
      long length, long files, long dirs, long entries, long spaceConsumed, long quota,
      long spaceQuota) {}

  record Block(long offset, long length, String[] addrs, String[] racks) {}

  private Values() {}

  /** Throws IllegalArgumentException if the value cannot be of that type. */
  static Object fromJson(JsonNode json, Type generic) {
    JavaType type = Main.JSON.constructType(generic);
    Class<?> raw = type.getRawClass();
    Class<?> element = type.isContainerType() ? type.getContentType().getRawClass() : null;
    if (json == null || json.isNull()) {
      require(!raw.isPrimitive());
      return null;
    } else if (raw == Path.class) {
      require(json.isTextual());
      return new Path(json.asText());
    } else if (raw == FsPermission.class) {
      require(json.isInt());
      return new FsPermission((short) json.asInt());
    } else if (element == AclEntry.class) {
      return AclEntry.parseAclSpec(json.asText(), json.asText().matches(".*:[r-][w-][x-].*"));
    } else if (element == Path.class) {
      require(json.isArray());
      List<Path> paths = new ArrayList<>();
      json.forEach(p -> paths.add(new Path(p.asText())));
      return raw.isArray() ? paths.toArray(Path[]::new) : paths;
    } else if (raw == boolean.class) {
      require(json.isBoolean());
    } else if (raw.isPrimitive()) {
      require(json.isNumber());
    } else {
      require(raw == String.class || raw.isEnum() || element != null);
    }
    return Main.JSON.convertValue(json, type);
  }

  private static void require(boolean fits) {
    if (!fits) {
      throw new IllegalArgumentException();
    }
  }

  /** Streams become handles, iterators lists, and a type not named here its string. */
  static Object toJson(Object value) throws IOException {
    if (value == null || value instanceof Number || value instanceof Boolean
        || value instanceof byte[] || value instanceof Map || value instanceof Record) {
      return value;
    } else if (value instanceof FSDataOutputStream || value instanceof FSDataInputStream) {
      return Handles.add(value);
    } else if (value instanceof Path p) {
      return p.toUri().getPath();
    } else if (value instanceof Token<?> token) {
      return token.encodeToUrlString();
    } else if (value instanceof FileStatus s) {
      return new Status(
          s.getPath().toUri().getPath(), s.isDirectory(), s.getLen(), s.getReplication(),
          s.getBlockSize(), s.getModificationTime(), s.getAccessTime(), s.getOwner(), s.getGroup(),
          s.getPermission().toShort(), s instanceof HdfsFileStatus h ? h.getFileId() : 0,
          s.hasAcl(), s.isEncrypted(), s.isErasureCoded());
    } else if (value instanceof QuotaUsage q) {
      ContentSummary s = q instanceof ContentSummary c ? c : new ContentSummary.Builder().build();
      return new Summary(
          s.getLength(), s.getFileCount(), s.getDirectoryCount(), q.getFileAndDirectoryCount(),
          q.getSpaceConsumed(), q.getQuota(), q.getSpaceQuota());
    } else if (value instanceof BlockLocation b) {
      return new Block(b.getOffset(), b.getLength(), b.getNames(), b.getTopologyPaths());
    } else if (value instanceof DatanodeID node) {
      return node.getXferAddr();
    } else if (value instanceof FsStatus s) {
      return Map.of("capacity", s.getCapacity(), "used", s.getUsed(), "remaining", s.getRemaining());
    } else if (value instanceof SnapshottableDirectoryStatus s) {
      return toJson(s.getFullPath());
    } else if (value instanceof PartialListing<?> listing) {
      Map<String, Object> page = new LinkedHashMap<>();
      page.put("path", toJson(listing.getListedPath()));
      page.put("entries", toJson(listing.get()));
      return page;
    } else if (value instanceof Object[] array) {
      return toJson(Arrays.asList(array));
    }
    List<Object> list = new ArrayList<>();
    if (value instanceof Collection<?> items) {
      for (Object item : items) {
        list.add(toJson(item));
      }
    } else if (value instanceof RemoteIterator<?> items) {
      while (items.hasNext()) {
        list.add(toJson(items.next()));
      }
    } else {
      return value.toString();
    }
    return list;
  }
}
