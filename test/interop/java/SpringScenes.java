import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.spi.LoggingEvent;
import ch.qos.logback.classic.spi.LoggingEventVO;
import java.io.*;
import java.nio.file.*;
import java.util.*;
import org.slf4j.LoggerFactory;
import org.springframework.boot.Banner;
import org.springframework.boot.ansi.AnsiOutput;
import org.springframework.boot.builder.SpringApplicationBuilder;

/**
 * Starts Spring Boot once for each folder among its arguments, with the folder's logback.xml and the system
 * properties in its file "properties". It leaves there the events that it logged, and what the console got.
 */
public class SpringScenes {
  static final String[] LOGGERS = {
    "shop.Checkout",
    "com.example.warehouse.inventory.replenishment.NightlyStockCounter",
    "org.apache.catalina.startup.DigesterFactory",
    "org.apache.catalina.util.LifecycleBase",
    "org.apache.coyote.http11.Http11NioProtocol",
    "org.apache.sshd.common.util.SecurityUtils",
    "org.apache.tomcat.util.net.NioSelectorPool",
    "org.eclipse.jetty.util.component.AbstractLifeCycle",
    "org.hibernate.validator.internal.util.Version",
    "org.springframework.boot.actuate.endpoint.jmx",
  };

  public static void main(String[] folders) throws Exception {
    Properties original = System.getProperties();
    for (String folder : folders) {
      System.setProperties((Properties) original.clone());
      for (String line : Files.readAllLines(Path.of(folder, "properties"))) {
        String[] pair = line.split("=", 2);
        System.setProperty(pair[0], pair[1]);
      }
      AnsiOutput.setEnabled(AnsiOutput.Enabled.DETECT);
      System.setOut(new PrintStream(new FileOutputStream(folder + "/console")));
      var application = new SpringApplicationBuilder(SpringScenes.class).bannerMode(Banner.Mode.OFF).logStartupInfo(false);
      try (var context = application.run("--logging.config=" + folder + "/logback.xml");
          var out = new ObjectOutputStream(new FileOutputStream(folder + "/events.ser"))) {
        for (String name : LOGGERS) {
          for (Level level : List.of(Level.DEBUG, Level.INFO, Level.WARN, Level.ERROR)) log(name, level, out);
        }
      }
    }
  }

  static void log(String name, Level level, ObjectOutputStream out) throws IOException {
    Logger logger = (Logger) LoggerFactory.getLogger(name);
    Throwable thrown = level == Level.ERROR ? new IllegalStateException("boom", new IOException("disk")) : null;
    var event = new LoggingEvent(Logger.FQCN, logger, level, "paid {} at the caf\u00e9", thrown, new Object[] {12});
    event.setThreadName(level == Level.WARN ? "http-nio-8080-exec-17" : "main");
    // Map.of has another order in each JVM, and a HashMap does not.
    var mdc = new HashMap<>(Map.of("traceId", "a".repeat(32), "spanId", "b".repeat(16)));
    event.setMDCPropertyMap(level == Level.WARN ? mdc : Map.of());
    if (logger.isEnabledFor(level)) logger.callAppenders(event);
    out.writeObject(LoggingEventVO.build(event));
  }
}
