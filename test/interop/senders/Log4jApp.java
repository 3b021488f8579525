import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.File;
import org.apache.logging.log4j.*;
import org.apache.logging.log4j.core.LoggerContext;

/** Does as Slf4jApp does, once for each argument. That is a configuration, with any template after a comma. */
public class Log4jApp {
  static final BufferedReader INPUT = new BufferedReader(new InputStreamReader(System.in));

  public static void main(String[] arguments) throws Exception {
    for (String argument : arguments) {
      String[] parts = argument.split(",");
      if (parts.length > 1) System.setProperty("log.template", parts[1]);
      try (LoggerContext context = new LoggerContext(argument, null, new File(parts[0]).toURI())) {
        context.start();
        logScene(context.getLogger("shop.Checkout"));
      }
    }
  }

  static void logScene(Logger log) throws Exception {
    Thread.currentThread().setName("worker-1");
    ThreadContext.put("user", "ann");
    log.warn(MarkerManager.getMarker("AUDIT"), "\u017c\u00f3\u0142w {} \"{}\"", 1, "{}");
    Exception boom = new IllegalStateException("boom", new java.io.IOException("disk"));
    boom.setStackTrace(new StackTraceElement[] {new StackTraceElement("shop.Till", "pay", "Till.java", 3)});
    boom.getCause().setStackTrace(new StackTraceElement[] {new StackTraceElement("shop.Disk", "put", "Disk.java", 5)});
    log.error("bad", boom);
    for (String line; (line = INPUT.readLine()) != null && !line.isEmpty(); ) log.info(line);
  }
}
