import org.slf4j.LoggerFactory;

public class Hello {
  public static void main(String[] args) throws InterruptedException {
    // The appender connects and sends in the background, and does not hold up an exit.
    for (int second = 1; second <= 5; second++) {
      LoggerFactory.getLogger(Hello.class).info("Hello from Java, {} of 5", second);
      Thread.sleep(1000);
    }
    System.exit(0);
  }
}
