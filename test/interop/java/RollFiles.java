import ch.qos.logback.classic.LoggerContext;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Logs numbered events until a file exists, and prints how many. The pauses let logback look at the file's size. */
public class RollFiles {
  public static void main(String[] args) throws Exception {
    Logger log = LoggerFactory.getLogger("roll");
    java.io.File awaited = new java.io.File(args[0]);
    int count = 0;
    while (!awaited.exists() && count < 20_000) {
      log.info("event {}", count++);
      Thread.sleep(2);
    }
    ((LoggerContext) LoggerFactory.getILoggerFactory()).stop();
    System.out.println(count);
  }
}
