import io.opentelemetry.api.OpenTelemetry;
import io.opentelemetry.instrumentation.logback.appender.v1_0.OpenTelemetryAppender;
import io.opentelemetry.sdk.common.export.RetryPolicy;
import java.time.Duration;
import org.springframework.beans.factory.InitializingBean;
import org.springframework.boot.opentelemetry.autoconfigure.logging.otlp.OtlpHttpLogRecordExporterBuilderCustomizer;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;

@Configuration(proxyBeanMethods = false)
public class OtlpLogging {
  /** Spring Boot builds the exporter, but does not connect the appender to it. */
  @Bean
  InitializingBean installAppender(OpenTelemetry openTelemetry) {
    return () -> OpenTelemetryAppender.install(openTelemetry);
  }

  /** Five attempts are the most that the SDK allows. Pauses of 2, 4, 8 and 16 seconds spread them over 30. */
  @Bean
  OtlpHttpLogRecordExporterBuilderCustomizer longerRetries() {
    RetryPolicy policy = RetryPolicy.builder()
        .setInitialBackoff(Duration.ofSeconds(2))
        .setBackoffMultiplier(2)
        .setMaxBackoff(Duration.ofSeconds(16))
        .build();
    return exporter -> exporter.setRetryPolicy(policy);
  }
}
