import org.slf4j.LoggerFactory;

/** Logback with nothing but the receiver and appenders of -Dlogback.configurationFile. */
public class LogbackServer {
  public static void main(String[] args) throws InterruptedException {
    LoggerFactory.getILoggerFactory();
    Thread.currentThread().join();
  }
}
