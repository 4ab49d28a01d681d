package watershed.harness;

import java.io.IOException;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.contract.*;

/** Binds each of Hadoop's abstract contract tests to the file system that a run names. */
final class Suites {
  /** The run in progress on this thread. JUnit gives no way to pass it to a test. */
  static final InheritableThreadLocal<Contracts.Run> RUN = new InheritableThreadLocal<>();

  private Suites() {}

  /** What HDFS promises. A test of a feature that is not declared here would be skipped. */
  private static final class Hdfs extends AbstractFSContract {
    private static final String[] FEATURES = {
      "test.root-tests-enabled", "is-case-sensitive", "rejects-seek-past-eof",
      "rename-returns-false-if-dest-exists", "rename-returns-false-if-source-missing",
      "supports-append", "supports-atomic-directory-delete", "supports-atomic-rename",
      "supports-block-locality", "supports-concat", "supports-getfilestatus", "supports-hflush",
      "supports-hsync", "supports-positioned-readable", "supports-seek", "supports-settimes",
      "supports-strict-exceptions", "supports-unix-permissions",
    };

    private final Contracts.Run run = RUN.get();

    Hdfs(Configuration conf) {
      super(conf);
      for (String feature : FEATURES) {
        conf.setBoolean(getConfKey(feature), true);
      }
      conf.setInt("dfs.blocksize", AbstractFSContractTestBase.TEST_FILE_LEN);
      run.target().conf().forEach(conf::set);
    }

    @Override
    public FileSystem getTestFileSystem() throws IOException {
      return FileSystem.get(getConf());
    }

    @Override
    public String getScheme() {
      return FileSystem.getDefaultUri(getConf()).getScheme();
    }

    @Override
    public Path getTestPath() {
      return new Path(run.dir());
    }
  }

  static final class Append extends AbstractContractAppendTest {
    @Override
    protected AbstractFSContract createContract(Configuration conf) {
      return new Hdfs(conf);
    }
  }

  static final class Concat extends AbstractContractConcatTest {
    @Override
    protected AbstractFSContract createContract(Configuration conf) {
      return new Hdfs(conf);
    }
  }

  static final class ContentSummary extends AbstractContractContentSummaryTest {
    @Override
    protected AbstractFSContract createContract(Configuration conf) {
      return new Hdfs(conf);
    }
  }

  static final class Create extends AbstractContractCreateTest {
    @Override
    protected AbstractFSContract createContract(Configuration conf) {
      return new Hdfs(conf);
    }
  }

  static final class Delete extends AbstractContractDeleteTest {
    @Override
    protected AbstractFSContract createContract(Configuration conf) {
      return new Hdfs(conf);
    }
  }

  static final class GetFileStatus extends AbstractContractGetFileStatusTest {
    @Override
    protected AbstractFSContract createContract(Configuration conf) {
      return new Hdfs(conf);
    }
  }

  static final class Mkdir extends AbstractContractMkdirTest {
    @Override
    protected AbstractFSContract createContract(Configuration conf) {
      return new Hdfs(conf);
    }
  }

  static final class Open extends AbstractContractOpenTest {
    @Override
    protected AbstractFSContract createContract(Configuration conf) {
      return new Hdfs(conf);
    }
  }

  static final class Rename extends AbstractContractRenameTest {
    @Override
    protected AbstractFSContract createContract(Configuration conf) {
      return new Hdfs(conf);
    }
  }

  static final class RootDirectory extends AbstractContractRootDirectoryTest {
    @Override
    protected AbstractFSContract createContract(Configuration conf) {
      return new Hdfs(conf);
    }
  }

  static final class Seek extends AbstractContractSeekTest {
    @Override
    protected AbstractFSContract createContract(Configuration conf) {
      return new Hdfs(conf);
    }
  }

  static final class SetTimes extends AbstractContractSetTimesTest {
    @Override
    protected AbstractFSContract createContract(Configuration conf) {
      return new Hdfs(conf);
    }
  }
}
