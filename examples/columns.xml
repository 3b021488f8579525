<!-- Aligned columns on the console, with the ids of descriptive loggers. Try it with examples/node/descriptive.js. -->
<configuration>
  <property name="CERTS" value="${CERTS:-certs}"/>

  <receiver class="ch.qos.logback.classic.net.server.SSLServerSocketReceiver">
    <address>127.0.0.1</address>
    <port>${PORT:-4560}</port>
    <ssl>
      <keyStore>
        <location>file:${CERTS}/server.p12</location>
        <passwordFile>${CERTS}/password</passwordFile>
      </keyStore>
      <trustStore>
        <location>file:${CERTS}/ca.crt</location>
      </trustStore>
      <parameters><needClientAuth>true</needClientAuth></parameters>
    </ssl>
  </receiver>

  <appender name="CONSOLE" class="ch.qos.logback.core.ConsoleAppender">
    <encoder>
      <!-- %-20.20 pads a short value, and cuts a long one from the left. An id is never cut. -->
      <pattern>%d{yyyy-MM-dd} | %d{HH:mm:ss.SSS} | %-20.20escape(%thread) | %5p | %-25.25escape(%logger{25}) | %12escape(ID: %8mdc{id}) | %escape(%m)%n%indent(%ex)</pattern>
    </encoder>
  </appender>

  <root level="DEBUG"><appender-ref ref="CONSOLE"/></root>
</configuration>
