import org.slf4j.*;

/** Logs through SLF4J alone, so that one class file runs on every release of logback. It ends with its input. */
public class AnyRelease {
  public static void main(String[] args) throws Exception {
    Logger log = LoggerFactory.getLogger("shop.Checkout");
    Thread.currentThread().setName("worker-7");
    log.debug("plain");

    MDC.put("requestId", "X42");
    Marker audit = MarkerFactory.getMarker("AUDIT");
    audit.add(MarkerFactory.getMarker("MONEY"));
    log.warn(audit, "{} paid {} \u20ac", "Zo\u00eb", 12);

    MDC.clear();
    Exception cause = at(new java.io.IOException("disk"), "Disk", "put", 5);
    log.error("failed", at(new IllegalStateException("boom", cause), "Till", "pay", 3));
    System.in.read();
    System.exit(0);
  }

  static Exception at(Exception thrown, String type, String method, int line) {
    thrown.setStackTrace(new StackTraceElement[] {new StackTraceElement("shop." + type, method, type + ".java", line)});
    return thrown;
  }
}
