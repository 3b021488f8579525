import java.io.BufferedReader;
import java.io.InputStreamReader;
import org.slf4j.*;

/** Logs two known events, and then each line of its input up to an empty one. */
public class Slf4jApp {
  static final BufferedReader INPUT = new BufferedReader(new InputStreamReader(System.in));

  public static void main(String[] arguments) throws Exception {
    logScene(LoggerFactory.getLogger("shop.Checkout"));
  }

  static void logScene(Logger log) throws Exception {
    Thread.currentThread().setName("worker-1");
    MDC.put("user", "ann");
    log.warn(MarkerFactory.getMarker("AUDIT"), "\u017c\u00f3\u0142w {} \"{}\"", 1, "{}");
    Exception boom = new IllegalStateException("boom", new java.io.IOException("disk"));
    boom.setStackTrace(new StackTraceElement[] {new StackTraceElement("shop.Till", "pay", "Till.java", 3)});
    boom.getCause().setStackTrace(new StackTraceElement[] {new StackTraceElement("shop.Disk", "put", "Disk.java", 5)});
    log.error("bad", boom);
    for (String line; (line = INPUT.readLine()) != null && !line.isEmpty(); ) log.info(line);
  }
}
