<!-- The appender is in io.opentelemetry.instrumentation:opentelemetry-logback-appender-1.0. -->
<configuration>
  <appender name="OTLP" class="io.opentelemetry.instrumentation.logback.appender.v1_0.OpenTelemetryAppender">
    <!-- Without these it sends neither the MDC, nor the thread, nor the caller. -->
    <mdcAttributesIncluded>*</mdcAttributesIncluded>
    <captureExperimentalAttributes>true</captureExperimentalAttributes>
    <captureCodeAttributes>true</captureCodeAttributes>
  </appender>
  <root level="INFO"><appender-ref ref="OTLP"/></root>
</configuration>
