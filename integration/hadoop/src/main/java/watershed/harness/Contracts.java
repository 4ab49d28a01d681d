package watershed.harness;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.apache.hadoop.util.StringUtils;
import org.junit.platform.engine.TestExecutionResult;
import org.junit.platform.engine.discovery.DiscoverySelectors;
import org.junit.platform.engine.support.descriptor.MethodSource;
import org.junit.platform.launcher.TestExecutionListener;
import org.junit.platform.launcher.TestIdentifier;
import org.junit.platform.launcher.core.LauncherDiscoveryRequestBuilder;
import org.junit.platform.launcher.core.LauncherFactory;

/** Runs Hadoop's file system contract tests and collects each one's outcome. */
final class Contracts implements TestExecutionListener {
  /** Each of tests is a suite, such as "Rename", or one test, such as "Rename.testRenameDir". */
  record Run(Target target, String dir, List<String> tests) {}

  record Outcome(String name, String status, String detail) {}

  private final List<Outcome> outcomes = new ArrayList<>();

  static List<Outcome> run(Run run) throws IOException, InterruptedException {
    var request = LauncherDiscoveryRequestBuilder.request();
    for (String test : run.tests()) {
      String[] parts = test.split("\\.");
      String suite = Suites.class.getName() + "$" + parts[0];
      request.selectors(
          parts.length == 1
              ? DiscoverySelectors.selectClass(suite)
              : DiscoverySelectors.selectMethod(suite, parts[1]));
    }
    Contracts listener = new Contracts();
    Suites.RUN.set(run);
    try {
      return run.target()
          .run(
              () -> {
                LauncherFactory.create().execute(request.build(), listener);
                return listener.outcomes;
              });
    } finally {
      Suites.RUN.remove();
    }
  }

  @Override
  public void executionSkipped(TestIdentifier test, String reason) {
    outcomes.add(new Outcome(name(test), "skipped", reason));
  }

  @Override
  public void executionFinished(TestIdentifier test, TestExecutionResult result) {
    String status =
        switch (result.getStatus()) {
          case SUCCESSFUL -> "passed";
          case ABORTED -> "skipped";
          case FAILED -> "failed";
        };
    if (test.isTest() || !status.equals("passed")) {
      String detail = result.getThrowable().map(StringUtils::stringifyException).orElse("");
      outcomes.add(new Outcome(name(test), status, detail));
    }
  }

  private static String name(TestIdentifier test) {
    return test.getSource().orElse(null) instanceof MethodSource method
        ? method.getJavaClass().getSimpleName() + "." + method.getMethodName()
        : test.getDisplayName();
  }
}
