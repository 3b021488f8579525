import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.LoggerContext;
import ch.qos.logback.classic.joran.JoranConfigurator;
import ch.qos.logback.classic.spi.*;
import ch.qos.logback.core.OutputStreamAppender;
import ch.qos.logback.core.encoder.Encoder;
import java.io.*;
import java.lang.reflect.Proxy;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.time.ZoneId;
import java.time.format.DateTimeFormatter;
import java.util.*;
import org.slf4j.Marker;
import org.slf4j.helpers.BasicMarkerFactory;
import org.slf4j.helpers.MessageFormatter;

/**
 * Answers each request on standard input with a line of base64, or with "!" where Java refuses it. The input is one
 * value a line: a text as base64 of its UTF-16 code units, "-" for null, and a list as its length and its items.
 */
public class Render {
  static final BufferedReader in = new BufferedReader(new InputStreamReader(System.in));
  static final byte[] NO_BYTES = {};
  static final List<ILoggingEvent> events = new ArrayList<>();

  public static void main(String[] args) throws Exception {
    for (int count = integer(); count > 0; count--) events.add(event());
    for (int count = integer(); count > 0; count--) {
      List<String> request = list(Render::text);
      try {
        System.out.println(Base64.getEncoder().encodeToString(answer(request)));
      } catch (RuntimeException refused) {
        System.out.println("!");
      }
    }
  }

  static byte[] answer(List<String> request) throws Exception {
    return switch (request.get(0)) {
      case "encode" -> encode(request.get(1));
      case "replace" -> request.get(1).replaceAll(request.get(2), request.get(3)).getBytes(StandardCharsets.UTF_8);
      default -> DateTimeFormatter.ofPattern(request.get(1), Locale.forLanguageTag(request.get(3)))
          .format(Instant.ofEpochMilli(Long.parseLong(request.get(4))).atZone(ZoneId.of(request.get(2))))
          .getBytes(StandardCharsets.UTF_8);
    };
  }

  /** What an appender with this encoder writes for all the events, header and footer included. */
  static byte[] encode(String encoderXml) throws Exception {
    String xml = "<configuration><appender name='A' class='ch.qos.logback.core.ConsoleAppender'>" + encoderXml
        + "<target>System.err</target></appender><root><appender-ref ref='A'/></root></configuration>";
    LoggerContext context = new LoggerContext();
    addSpringEnvironment(context);
    JoranConfigurator configurator = new JoranConfigurator();
    configurator.setContext(context);
    configurator.doConfigure(new ByteArrayInputStream(xml.getBytes(StandardCharsets.UTF_8)));
    Encoder<ILoggingEvent> encoder =
        ((OutputStreamAppender<ILoggingEvent>) context.getLogger("ROOT").getAppender("A")).getEncoder();
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    out.write(Objects.requireNonNullElse(encoder.headerBytes(), NO_BYTES));
    for (ILoggingEvent event : events) out.write(encoder.encode(event));
    out.write(Objects.requireNonNullElse(encoder.footerBytes(), NO_BYTES));
    return out.toByteArray();
  }

  /** Spring Boot's encoder looks for this in the context. */
  static void addSpringEnvironment(LoggerContext context) throws Exception {
    String env = "org.springframework.core.env.";
    try {
      context.putObject(env + "Environment", Class.forName(env + "StandardEnvironment").getConstructor().newInstance());
    } catch (ClassNotFoundException withoutSpring) {
      // No other encoder needs it.
    }
  }

  static ILoggingEvent event() throws IOException {
    Map<String, Object> fields = new HashMap<>();
    long time = Long.parseLong(text());
    fields.put("getTimeStamp", time);
    fields.put("getInstant", Instant.ofEpochMilli(time));
    fields.put("getLevel", Level.valueOf(text()));
    fields.put("getThreadName", text());
    fields.put("getLoggerName", text());
    fields.put("getLoggerContextVO", new LoggerContextVO(text(), map(), Long.parseLong(text())));
    List<Marker> markers = list(Render::marker);
    fields.put("getMarker", markers.stream().findFirst().orElse(null));
    fields.put("getMarkerList", markers);
    fields.put("getMDCPropertyMap", map());
    String message = text();
    Object[] arguments = list(Render::text).toArray();
    fields.put("getMessage", message);
    fields.put("getArgumentArray", arguments);
    fields.put("getFormattedMessage", MessageFormatter.arrayFormat(message, arguments).getMessage());
    fields.put("getCallerData", list(Render::frame).toArray(new StackTraceElement[0]));
    fields.put("getThrowableProxy", list(Render::throwable).stream().findFirst().orElse(null));
    return bean(ILoggingEvent.class, fields);
  }

  static IThrowableProxy throwable() throws IOException {
    Map<String, Object> fields = new HashMap<>();
    fields.put("getClassName", text());
    fields.put("getMessage", text());
    fields.put("getStackTraceElementProxyArray", list(Render::step).toArray(new StackTraceElementProxy[0]));
    fields.put("getCommonFrames", integer());
    fields.put("getCause", list(Render::throwable).stream().findFirst().orElse(null));
    fields.put("getSuppressed", list(Render::throwable).toArray(new IThrowableProxy[0]));
    fields.put("isCyclic", false);
    return bean(IThrowableProxy.class, fields);
  }

  static StackTraceElementProxy step() throws IOException {
    StackTraceElementProxy step = new StackTraceElementProxy(frame());
    list(() -> new ClassPackagingData(text(), text(), Boolean.parseBoolean(text()))).forEach(step::setClassPackagingData);
    return step;
  }

  static StackTraceElement frame() throws IOException {
    return new StackTraceElement(null, text(), null, text(), text(), text(), integer());
  }

  static Marker marker() throws IOException {
    Marker marker = new BasicMarkerFactory().getDetachedMarker(text());
    list(Render::marker).forEach(marker::add);
    return marker;
  }

  static <T> T bean(Class<T> type, Map<String, Object> fields) {
    return type.cast(Proxy.newProxyInstance(
        type.getClassLoader(), new Class<?>[] {type}, (self, method, args) -> fields.get(method.getName())));
  }

  interface Item<T> {
    T read() throws IOException;
  }

  static <T> List<T> list(Item<T> item) throws IOException {
    List<T> items = new ArrayList<>();
    for (int count = integer(); count > 0; count--) items.add(item.read());
    return items;
  }

  static Map<String, String> map() throws IOException {
    Map<String, String> map = new LinkedHashMap<>();
    for (int count = integer(); count > 0; count--) map.put(text(), text());
    return map;
  }

  static int integer() throws IOException {
    return Integer.parseInt(text());
  }

  static String text() throws IOException {
    String line = in.readLine();
    if (line.equals("-")) return null;
    return java.nio.ByteBuffer.wrap(Base64.getDecoder().decode(line)).asCharBuffer().toString();
  }
}
