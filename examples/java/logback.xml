<!-- The application's side: logback's own SSLSocketAppender, with the stores of "tlslogd certs init". -->
<configuration>
  <appender name="TLSLOGD_SOCKET" class="ch.qos.logback.classic.net.SSLSocketAppender">
    <remoteHost>localhost</remoteHost>
    <port>${LOG_PORT:-4560}</port>
    <reconnectionDelay>1 second</reconnectionDelay>
    <queueSize>10000</queueSize>
    <ssl>
      <trustStore>
        <location>file:${CERTS:-certs}/truststore.p12</location>
        <password>${CERTS_PASSWORD}</password>
      </trustStore>
      <keyStore>
        <location>file:${CERTS:-certs}/client.p12</location>
        <password>${CERTS_PASSWORD}</password>
      </keyStore>
    </ssl>
  </appender>
  <!-- Without this in front, logback before 1.5.27 loses the thread's name and the MDC. -->
  <appender name="TLSLOGD" class="ch.qos.logback.classic.AsyncAppender">
    <discardingThreshold>0</discardingThreshold>
    <appender-ref ref="TLSLOGD_SOCKET"/>
  </appender>
  <root level="INFO"><appender-ref ref="TLSLOGD"/></root>
</configuration>
