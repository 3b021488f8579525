import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.LoggerContext;
import ch.qos.logback.classic.spi.LoggingEvent;
import ch.qos.logback.classic.spi.LoggingEventVO;
import ch.qos.logback.core.net.AutoFlushingObjectWriter;
import java.io.*;
import java.net.Socket;
import java.util.*;
import javax.net.ssl.SSLSocketFactory;
import org.slf4j.LoggerFactory;
import org.slf4j.MDC;

/**
 * Load that costs next to nothing while a server is timed. Events go through logback's own object writer
 * into a real SSLSocket, whose TLS records are held back in memory and then sent all at once.
 *
 * Usage: PORT CLIENTS EVENTS_PER_CLIENT PADDING. Each line on standard input prepares a round, which is
 * answered with "prepared"; the next line sends it.
 */
public class Burst {
  static final LoggerContext CONTEXT = (LoggerContext) LoggerFactory.getILoggerFactory();
  static final String[] TEMPLATES = {
    "POST /v2/baskets/{}/lines took {} ms", "invoice {} was queued for the ledger with priority {}",
    "no cached price for article {}, so {} suppliers were asked",
  };

  /** Passes the handshake through, and keeps what is written after that. */
  static class Dam extends Socket {
    final ByteArrayOutputStream held = new ByteArrayOutputStream();
    final OutputStream wire;
    boolean holding;

    Dam(int port) throws IOException {
      super("127.0.0.1", port);
      wire = super.getOutputStream();
    }

    @Override
    public OutputStream getOutputStream() {
      return new FilterOutputStream(wire) {
        @Override
        public void write(byte[] bytes, int from, int length) throws IOException {
          (holding ? held : wire).write(bytes, from, length);
        }
      };
    }

    void release() {
      try {
        held.writeTo(wire);
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }
  }

  public static void main(String[] args) throws Exception {
    int[] numbers = Arrays.stream(args).mapToInt(Integer::parseInt).toArray();
    List<LoggingEventVO> events = events(numbers[2], ".".repeat(numbers[3]));
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    List<Dam> dams = new ArrayList<>();
    while (input.readLine() != null) {
      for (Dam dam : dams) dam.close();
      dams.clear();
      while (dams.size() < numbers[1]) dams.add(fill(new Dam(numbers[0]), events));
      System.gc();
      System.out.println("prepared");
      if (input.readLine() == null) break;
      for (Dam dam : dams) new Thread(dam::release).start();
    }
    System.exit(0);
  }

  static Dam fill(Dam dam, List<LoggingEventVO> events) throws IOException {
    Socket tls = ((SSLSocketFactory) SSLSocketFactory.getDefault()).createSocket(dam, "localhost", dam.getPort(), false);
    ObjectOutputStream objects = new ObjectOutputStream(tls.getOutputStream());
    dam.holding = true;
    AutoFlushingObjectWriter writer = new AutoFlushingObjectWriter(objects, 70);
    for (LoggingEventVO event : events) writer.write(event);
    return dam;
  }

  /** Two arguments each, a new MDC for every five, and one exception with a cause in 200. */
  static List<LoggingEventVO> events(int count, String padding) {
    List<LoggingEventVO> events = new ArrayList<>();
    Random random = new Random(4560);
    for (int number = 0; number < count; number++) {
      if (number % 5 == 0) MDC.setContextMap(Map.of("requestId", Long.toHexString(random.nextLong()), "tenant", "t" + random.nextInt(999)));
      boolean fails = number % 200 == 7;
      Object[] arguments = {number + padding, random.nextInt(900)};
      events.add(event(random, number, TEMPLATES[number % 3], fails ? raise(30) : null, arguments));
    }
    events.add(event(random, count, "LAST-EVENT", null, null));
    return events;
  }

  static LoggingEventVO event(Random random, int number, String message, Throwable thrown, Object[] arguments) {
    Logger logger = CONTEXT.getLogger("org.example.billing.step" + random.nextInt(5) + ".Handler" + random.nextInt(4));
    LoggingEvent event = new LoggingEvent(Logger.FQCN, logger, thrown == null ? Level.INFO : Level.ERROR, message, thrown, arguments);
    event.setThreadName(("request-worker-pool-" + random.nextInt(16)).intern());
    event.setTimeStamp(1_800_000_000_000L + number / 40);
    return LoggingEventVO.build(event);
  }

  static Throwable raise(int depth) {
    return depth > 0 ? raise(depth - 1) : new IllegalStateException("the ledger is closed", new EOFException("no reply"));
  }
}
