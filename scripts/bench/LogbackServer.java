import ch.qos.logback.core.Context;
import java.util.concurrent.ThreadPoolExecutor;
import org.slf4j.LoggerFactory;

/** Logback with nothing but the receiver and appenders of -Dlogback.configurationFile. */
public class LogbackServer {
  public static void main(String[] args) throws InterruptedException {
    Context context = (Context) LoggerFactory.getILoggerFactory();
    // Each client needs a thread, and the pool comes with eight.
    ((ThreadPoolExecutor) context.getScheduledExecutorService()).setCorePoolSize(32);
    Thread.currentThread().join();
  }
}
