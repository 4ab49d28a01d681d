import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.util.stream.Collectors;
import org.apache.spark.sql.SparkSession;

/** Runs each line of its input as Spark SQL, and prints the rows on one line. It dies at the first error. */
public final class Sql {
  public static void main(String[] args) throws IOException {
    SparkSession spark = SparkSession.builder().getOrCreate();
    BufferedReader in = new BufferedReader(new InputStreamReader(System.in));
    try {
      for (String line; (line = in.readLine()) != null; ) {
        System.out.println(
            spark.sql(line).collectAsList().stream()
                .map(row -> row.mkString(","))
                .collect(Collectors.joining(" ")));
      }
    } finally {
      spark.stop();
    }
  }
}
