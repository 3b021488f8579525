import com.google.protobuf.util.JsonFormat;
import io.opentelemetry.proto.collector.logs.v1.ExportLogsServiceRequest;

/** Parses an OTLP request from standard input with OpenTelemetry's own classes, and prints it as JSON. */
public class OtlpToJson {
  public static void main(String[] args) throws Exception {
    String json = JsonFormat.printer().print(ExportLogsServiceRequest.parseFrom(System.in));
    System.out.write(json.getBytes("UTF-8"));
    System.out.flush();
  }
}
