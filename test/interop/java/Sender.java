import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.LoggerContext;
import ch.qos.logback.core.net.AbstractSocketAppender;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.lang.reflect.Field;
import java.util.Queue;
import org.slf4j.LoggerFactory;

/**
 * An application that logs through the appender REMOTE of -Dlogback.configurationFile. For each line
 * "PREFIX FIRST COUNT PAUSE_MS" on standard input it logs "PREFIX n" for each number, waits for the
 * appender's queue to empty, and prints "sent PREFIX LAST". It exits at the end of the input.
 */
public class Sender {
  public static void main(String[] args) throws Exception {
    LoggerContext context = (LoggerContext) LoggerFactory.getILoggerFactory();
    Logger logger = context.getLogger("com.example.Sender");
    Queue<?> queue = queueOf(context.getLogger("ROOT").getAppender("REMOTE"));
    BufferedReader commands = new BufferedReader(new InputStreamReader(System.in));
    System.out.println("ready");
    for (String line; (line = commands.readLine()) != null; ) {
      String[] words = line.split(" ");
      int first = Integer.parseInt(words[1]), end = first + Integer.parseInt(words[2]), pause = Integer.parseInt(words[3]);
      for (int number = first; number < end; number++) {
        logger.info("{} {}", words[0], number);
        if (pause > 0) Thread.sleep(pause);
      }
      while (queue != null && !(queue.isEmpty() && dispatcherIsIdle())) Thread.sleep(5);
      System.out.println("sent " + words[0] + " " + (end - 1));
    }
    System.exit(0);
  }

  static Queue<?> queueOf(Object appender) throws ReflectiveOperationException {
    if (!(appender instanceof AbstractSocketAppender)) return null;
    Field deque = AbstractSocketAppender.class.getDeclaredField("deque");
    deque.setAccessible(true);
    return (Queue<?>) deque.get(appender);
  }

  /** An empty queue is not enough: the last event may still be on its way into the socket. */
  static boolean dispatcherIsIdle() {
    return Thread.getAllStackTraces().values().stream()
        .flatMap(java.util.Arrays::stream)
        .anyMatch(frame -> frame.getMethodName().equals("takeFirst"));
  }
}
