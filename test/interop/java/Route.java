import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.LoggerContext;
import ch.qos.logback.classic.joran.JoranConfigurator;
import ch.qos.logback.classic.spi.*;
import ch.qos.logback.classic.turbo.TurboFilter;
import ch.qos.logback.core.Appender;
import ch.qos.logback.core.filter.EvaluatorFilter;
import ch.qos.logback.core.filter.Filter;
import ch.qos.logback.core.spi.FilterReply;
import java.io.*;
import java.util.*;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.slf4j.MDC;
import org.slf4j.Marker;
import org.slf4j.MarkerFactory;

/**
 * Route STREAM CONFIG: writes sample events to STREAM, reads them back as a receiver does, and passes them to CONFIG.
 * Prints a line for each filter of the appender FILTERS and each turbo filter: the first letter of each decision, or
 * "!" if logback refused the filter.
 */
public class Route {
  static final LoggerContext context = new LoggerContext();

  public static void main(String[] args) throws Exception {
    List<ILoggingEvent> events = throughFile(samples(), args[0]);
    JoranConfigurator configurator = new JoranConfigurator();
    configurator.setContext(context);
    configurator.doConfigure(args[1]);

    Logger root = context.getLogger("ROOT");
    Appender<ILoggingEvent> holder = root.getAppender("FILTERS");
    if (holder == null) events.forEach(root::callAppenders);
    else holder.getCopyOfAttachedFiltersList().forEach(filter -> print(filter, events));
    for (TurboFilter filter : context.getTurboFilterList()) {
      print(events, event -> {
        MDC.setContextMap(event.getMDCPropertyMap());
        return filter.decide(event.getMarker(), root, event.getLevel(), event.getMessage(), null, null);
      });
    }
    context.stop();
  }

  static void print(Filter<ILoggingEvent> filter, List<ILoggingEvent> events) {
    if (!(filter instanceof EvaluatorFilter<ILoggingEvent> judged)) print(events, filter::decide);
    else if (!judged.getEvaluator().isStarted()) System.out.println("!");
    else {
      print(events, event -> {
        // An evaluator stops itself after its fourth exception.
        if (!judged.getEvaluator().isStarted()) judged.getEvaluator().start();
        return judged.decide(event);
      });
    }
  }

  static void print(List<ILoggingEvent> events, Function<ILoggingEvent, FilterReply> decide) {
    System.out.println(events.stream().map(event -> decide.apply(event).name().substring(0, 1)).collect(Collectors.joining()));
  }

  static List<ILoggingEvent> throughFile(List<ILoggingEvent> events, String file) throws Exception {
    try (ObjectOutputStream out = new ObjectOutputStream(new FileOutputStream(file))) {
      for (ILoggingEvent event : events) out.writeObject(LoggingEventVO.build(event));
    }
    List<ILoggingEvent> received = new ArrayList<>();
    try (ObjectInputStream in = new ObjectInputStream(new FileInputStream(file))) {
      while (received.size() < events.size()) received.add((ILoggingEvent) in.readObject());
    }
    return received;
  }

  static List<ILoggingEvent> samples() {
    context.setName("shop");
    context.putProperty("region", "eu");
    Marker audit = MarkerFactory.getMarker("AUDIT");
    Marker payment = MarkerFactory.getMarker("PAYMENT");
    payment.add(audit);
    Throwable wrapped = new IllegalStateException("no stock", new FileNotFoundException());
    wrapped.addSuppressed(new Error("while closing"));
    return List.of(
        event(0, Level.TRACE, "security.Login", "who calls thee?", null, Map.of(), null),
        event(1, Level.DEBUG, "com.shop.Cart", "statement {} of {}", null, Map.of("user", "alice", "ms", "250"), null, 7, null),
        event(2, Level.INFO, "com.shop.Pay", " Straße €5 é\n😀 ", payment, Map.of("user", "Bob", "ms", "-3"), null),
        event(3, Level.WARN, "org.db.Pool", "statement {} of {}", audit, Map.of("user", "alice", "ms", "slow"), null, 2, "b"),
        event(4, Level.ERROR, "com.shop.Cart", "failed", null, Map.of("ms", "2147483648"), wrapped),
        event(5, Level.ERROR, "x", null, MarkerFactory.getMarker("OTHER"), Map.of("user", ""), new IOException("disk")),
        event(6, Level.INFO, "com.shop.Cart", "statement {} of {}", null, Map.of("user", "bob"), null),
        event(7, Level.WARN, "com.shop.Cart", "", null, Map.of(), null));
  }

  static ILoggingEvent event(
      int index, Level level, String logger, String message, Marker marker, Map<String, String> mdc, Throwable thrown, Object... args) {
    LoggingEvent event = new LoggingEvent("none", context.getLogger(logger), level, message, thrown, args.length > 0 ? args : null);
    // Five days apart, so that days of one digit and of two occur.
    event.setTimeStamp(1_709_251_199_123L + index * 432_100_000L);
    event.setThreadName("worker-" + index);
    event.setMarker(marker);
    event.setMDCPropertyMap(new HashMap<>(mdc));
    if (index % 2 == 0) event.setCallerData(new StackTraceElement[] {new StackTraceElement(logger, "run", "Main.java", index)});
    return event;
  }
}
