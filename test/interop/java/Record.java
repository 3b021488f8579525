import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.LoggerContext;
import ch.qos.logback.classic.spi.LoggingEvent;
import ch.qos.logback.classic.spi.LoggingEventVO;
import java.io.*;
import java.lang.reflect.*;
import java.util.*;
import java.util.concurrent.*;
import org.slf4j.LoggerFactory;
import org.slf4j.Marker;
import org.slf4j.MarkerFactory;

/** Serializes the events of one scenario into a file, as logback's socket appenders do. Usage: SCENARIO FILE. */
public class Record {
  static final LoggerContext CONTEXT = (LoggerContext) LoggerFactory.getILoggerFactory();
  static ObjectOutputStream out;

  public static void main(String[] args) throws Exception {
    CONTEXT.setName("shop");
    CONTEXT.putProperty("region", "eu");
    try (OutputStream file = new FileOutputStream(args[1])) {
      out = new ObjectOutputStream(file);
      Record.class.getDeclaredMethod(args[0]).invoke(null);
      out.flush();
    }
  }

  static LoggingEvent event(String message, Throwable thrown, Object... arguments) {
    LoggingEvent event = new LoggingEvent(Logger.FQCN, CONTEXT.getLogger("a.B"), Level.WARN, message, thrown, arguments);
    event.setTimeStamp(1_700_000_000_123L);
    return event;
  }

  static void write(LoggingEvent event) throws IOException {
    out.writeObject(LoggingEventVO.build(event));
  }

  static void withMdc(String name, Map<String, String> mdc) throws IOException {
    LoggingEvent event = event(name, null);
    event.setMDCPropertyMap(mdc);
    write(event);
  }

  static void ordinary() throws IOException {
    write(event("{} and {} and \\{} and {}", null, "\0żółw 🐢", null, 7));
    LoggingEvent marked = event("marked", null);
    Marker payment = MarkerFactory.getMarker("PAYMENT");
    payment.add(MarkerFactory.getMarker("PCI"));
    marked.setMarker(payment);
    marked.setCallerData(new Throwable().getStackTrace());
    write(marked);
    out.reset();
    CONTEXT.setPackagingDataEnabled(true);
    Exception outer = new IllegalStateException("outer", new IOException("inner"));
    outer.addSuppressed(new EOFException());
    write(event(Arrays.toString(outer.getStackTrace()), outer));
  }

  static void large() throws IOException {
    write(event("é".repeat(1 << 20), null));
    write(event("{}", null, (Object[]) Collections.nCopies(200, "argument").toArray(new String[0])));
    Throwable chain = null;
    for (int cause = 0; cause <= 40; cause++) {
      chain = new RuntimeException("cause " + cause, chain);
      StackTraceElement[] frames = new StackTraceElement[1024];
      for (int i = 0; i < frames.length; i++) frames[i] = new StackTraceElement("a.C" + cause, "run", "C.java", i);
      chain.setStackTrace(frames);
    }
    write(event("deep", chain));
  }

  static class AgentMap extends LinkedHashMap<String, String> {
    final int[] extra = {1, 2};

    private void writeObject(ObjectOutputStream stream) throws IOException {
      stream.defaultWriteObject();
      stream.writeObject("not an entry");
      stream.writeObject("nor this");
    }
  }

  @SuppressWarnings({"unchecked", "rawtypes"})
  static void maps() throws IOException {
    Map<String, String> entries = Map.of("k", "v");
    List<Map> maps = new ArrayList<>(List.of(new HashMap(), new LinkedHashMap(), new TreeMap(Comparator.reverseOrder()),
        new Hashtable(), new Properties(), new IdentityHashMap(), new ConcurrentHashMap(),
        new ConcurrentSkipListMap(String.CASE_INSENSITIVE_ORDER), new AgentMap()));
    for (Map map : maps) map.putAll(entries);
    maps.addAll(List.of(entries, Collections.singletonMap("k", "v"), Collections.unmodifiableMap(entries),
        Collections.synchronizedSortedMap(new TreeMap(entries)), Collections.checkedMap(entries, String.class, String.class)));
    for (Map map : maps) withMdc(map.getClass().getName(), map);
  }

  /** Each message is the map as a Java receiver would list it. */
  @SuppressWarnings("unchecked")
  static void order() throws Exception {
    Random random = new Random(1);
    for (int size = 2; size < 40; size++) {
      Map<String, String> map = new HashMap<>(2);
      while (map.size() < size) map.put(Integer.toString(random.nextInt(), 36), "");
      ByteArrayOutputStream bytes = new ByteArrayOutputStream();
      new ObjectOutputStream(bytes).writeObject(map);
      Object copy = new ObjectInputStream(new ByteArrayInputStream(bytes.toByteArray())).readObject();
      withMdc(String.join(",", ((Map<String, String>) copy).keySet()), map);
    }
  }

  public static class Outside implements Externalizable {
    public void writeExternal(ObjectOutput stream) throws IOException {
      stream.write(new byte[3000]);
      stream.writeObject(TimeUnit.DAYS);
    }

    public void readExternal(ObjectInput stream) {}
  }

  static class Forgetful implements Serializable {
    String neverWritten = "";

    private void writeObject(ObjectOutputStream stream) throws IOException {
      stream.writeInt(1);
    }
  }

  /** Holds every construct of the grammar that an event has no use for. */
  static class StrangeMap extends AbstractMap<String, String> implements Serializable {
    final Object proxy = Proxy.newProxyInstance(null, new Class<?>[] {Runnable.class}, (InvocationHandler & Serializable) (p, m, a) -> null);
    final Object[] others = {new Outside(), new Forgetful(), String.class, new long[2][3], 'c', 1.5, 1.5f, (short) 1, (byte) 1, this};

    public Set<Entry<String, String>> entrySet() {
      return Set.of();
    }
  }

  static void strange() throws IOException {
    withMdc("first", new StrangeMap());
    withMdc("second", new StrangeMap());
    withMdc("third", Map.of("k", "v"));
  }

  static void aborted() throws IOException {
    write(event("before", null));
    try {
      withMdc("never whole", new WeakHashMap<>());
    } catch (NotSerializableException expected) {
      // The stream now ends with that exception.
    }
  }
}
