import org.slf4j.LoggerFactory;
import org.slf4j.MDC;

/** Logs as a request's thread would, and then waits for its input to end. */
public class FirstSetUp {
  public static void main(String[] args) throws Exception {
    Thread.currentThread().setName("http-7");
    MDC.put("requestId", "X42");
    LoggerFactory.getLogger("shop").info("paid");
    LoggerFactory.getLogger("a\nFORGED").error("b\nFORGED", new Exception("c\nFORGED"));
    System.in.read();
    System.exit(0);
  }
}
