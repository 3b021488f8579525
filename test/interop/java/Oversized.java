import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.slf4j.MDC;

/**
 * An application whose very first event is too large in the way that its argument names, so that all which later
 * events refer back to is sent inside that one. Then it logs 100 ordinary events, and waits for its input to end.
 */
public class Oversized {
  public static void main(String[] args) throws Exception {
    Logger logger = LoggerFactory.getLogger("com.example.Oversized");
    MDC.put("user", "ann");
    switch (args[0]) {
      case "message":
        logger.info("x".repeat(20 << 20));
        break;
      case "causes":
        Throwable chain = null;
        for (int depth = 0; depth < 600; depth++) chain = new IllegalStateException("failed", chain);
        logger.error("deep", chain);
        break;
      case "mdc":
        for (int number = 0; number < 150_000; number++) MDC.put("key " + number, "value");
        logger.info("wide");
        MDC.clear();
        MDC.put("user", "ann");
        break;
      default:
        Object[] values = new Object[300_000];
        java.util.Arrays.setAll(values, number -> number);
        logger.info("many", values);
    }
    for (int number = 0; number < 100; number++) logger.warn("event {}", number, new IllegalStateException("failed"));
    System.in.read();
  }
}
