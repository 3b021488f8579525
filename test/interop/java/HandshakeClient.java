import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.LoggerContext;
import ch.qos.logback.classic.net.SSLSocketAppender;
import ch.qos.logback.classic.net.SocketAppender;
import ch.qos.logback.classic.spi.ILoggingEvent;
import ch.qos.logback.core.net.AbstractSocketAppender;
import ch.qos.logback.core.net.ssl.SSLConfiguration;

/**
 * Logs through logback's own appender and prints its statuses. Stores come from the javax.net.ssl properties.
 *
 * Arguments: PORT and COUNT. The JVM exits, closing nothing, as soon as COUNT events are in its socket. With a COUNT
 * of 0 it logs until it is stopped. Properties: protocols, suites, plain.
 */
public class HandshakeClient {
  private static final String LAST = "the end";

  public static void main(String[] args) throws Exception {
    int count = Integer.parseInt(args[1]);
    LoggerContext context = new LoggerContext();
    context.getStatusManager().add(status -> {
      System.out.println(status);
    });

    AbstractSocketAppender<ILoggingEvent> appender = Boolean.getBoolean("plain") ? new SocketAppender() : secure();
    appender.setContext(context);
    appender.setName("SOCKET");
    appender.setRemoteHost("localhost");
    appender.setPort(Integer.parseInt(args[0]));
    appender.setQueueSize(count + 128);
    appender.start();

    Logger logger = context.getLogger("handshake");
    logger.addAppender(appender);
    for (int i = 0; i < count; i++) logger.info("event #" + i);
    while (count == 0) {
      logger.info("again");
      Thread.sleep(100);
    }
    logger.info(LAST);
    Thread.currentThread().join();
  }

  private static SSLSocketAppender secure() {
    SSLSocketAppender appender = new SSLSocketAppender() {
      /** Runs just before an event is written, and so after all earlier ones were. */
      @Override
      protected void postProcessEvent(ILoggingEvent event) {
        if (LAST.equals(event.getMessage())) System.exit(0);
      }
    };
    SSLConfiguration ssl = new SSLConfiguration();
    ssl.getParameters().setIncludedProtocols(System.getProperty("protocols"));
    ssl.getParameters().setIncludedCipherSuites(System.getProperty("suites"));
    appender.setSsl(ssl);
    return appender;
  }
}
