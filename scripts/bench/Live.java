import java.io.*;
import java.util.*;
import org.slf4j.*;

/**
 * An application that logs the mix of Burst.java as fast as it can, through the appender of its logback.xml.
 * Usage: EVENTS. It takes the same commands as Burst.
 */
public class Live {
  public static void main(String[] args) throws Exception {
    int count = Integer.parseInt(args[0]);
    List<Logger> loggers = new ArrayList<>();
    for (int n = 0; n < 20; n++) loggers.add(LoggerFactory.getLogger("org.example.billing.step" + n % 5 + ".Handler" + n / 5));
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    Random random = new Random(4560);
    while (input.readLine() != null) {
      System.out.println("prepared");
      if (input.readLine() == null) break;
      for (int number = 0; number < count; number++) {
        if (number % 5 == 0) MDC.setContextMap(Map.of("requestId", Long.toHexString(random.nextLong()), "tenant", "t" + random.nextInt(999)));
        Logger logger = loggers.get(number % 20);
        String template = Burst.TEMPLATES[number % 3];
        if (number % 200 == 7) logger.error(template, number, random.nextInt(900), Burst.raise(30));
        else logger.info(template, number, random.nextInt(900));
      }
      loggers.get(0).info("LAST-EVENT");
    }
    System.exit(0);
  }
}
