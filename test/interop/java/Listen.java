import org.slf4j.LoggerFactory;

/** Runs the receivers of the logback.xml that it is given, until its standard input ends. */
public class Listen {
  public static void main(String[] args) throws Exception {
    LoggerFactory.getILoggerFactory();
    System.out.println("ready");
    while (System.in.read() >= 0) {}
    System.exit(0);
  }
}
