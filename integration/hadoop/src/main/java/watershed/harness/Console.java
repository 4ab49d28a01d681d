package watershed.harness;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.util.function.Function;

/**
 * The standard streams of one command, and of the threads that it starts. Whatever is printed
 * outside a command goes to the JVM's standard error.
 */
final class Console implements AutoCloseable {
  private static final InheritableThreadLocal<Console> CURRENT = new InheritableThreadLocal<>();

  final ByteArrayOutputStream out = new ByteArrayOutputStream();
  final ByteArrayOutputStream err = new ByteArrayOutputStream();
  private final InputStream in;
  private volatile boolean closed;

  Console(byte[] stdin) {
    in = new ByteArrayInputStream(stdin == null ? new byte[0] : stdin);
    CURRENT.set(this);
  }

  @Override
  public void close() {
    closed = true;
    CURRENT.remove();
  }

  static void install() {
    PrintStream log = System.err;
    System.setOut(route(c -> c.out, log));
    System.setErr(route(c -> c.err, log));
    System.setIn(
        new InputStream() {
          @Override
          public int read() throws IOException {
            Console c = CURRENT.get();
            return c == null ? -1 : c.in.read();
          }
        });
  }

  private static PrintStream route(Function<Console, OutputStream> pick, OutputStream log) {
    OutputStream routed =
        new OutputStream() {
          @Override
          public void write(int b) throws IOException {
            write(new byte[] {(byte) b}, 0, 1);
          }

          @Override
          public void write(byte[] b, int off, int len) throws IOException {
            Console c = CURRENT.get();
            (c == null || c.closed ? log : pick.apply(c)).write(b, off, len);
          }
        };
    return new PrintStream(routed, true, StandardCharsets.UTF_8) {
      @Override
      public void close() {} // Other commands share it.
    };
  }
}
