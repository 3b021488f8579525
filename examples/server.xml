<!-- A log server: mutual TLS with the files of "tlslogd certs init", and one rolling file for each client. -->
<configuration scan="true" scanPeriod="30 seconds">
  <property name="CERTS" value="${CERTS:-certs}"/>
  <property name="LOGS" value="${LOGS:-logs}"/>

  <receiver class="ch.qos.logback.classic.net.server.SSLServerSocketReceiver">
    <port>4560</port>
    <ssl>
      <keyStore>
        <location>file:${CERTS}/server.p12</location>
        <passwordFile>${CERTS}/password</passwordFile>
      </keyStore>
      <trustStore>
        <location>file:${CERTS}/ca.crt</location>
      </trustStore>
      <crl>file:${CERTS}/ca.crl</crl>
      <parameters><needClientAuth>true</needClientAuth></parameters>
    </ssl>
  </receiver>

  <appender name="BY_CLIENT" class="ch.qos.logback.classic.sift.SiftingAppender">
    <discriminator class="tlslogd.PeerDiscriminator">
      <key>client</key>
      <defaultValue>anonymous</defaultValue>
    </discriminator>
    <sift>
      <appender name="FILE-${client}" class="ch.qos.logback.core.rolling.RollingFileAppender">
        <file>${LOGS}/${client}/current.log</file>
        <rollingPolicy class="ch.qos.logback.core.rolling.SizeAndTimeBasedRollingPolicy">
          <fileNamePattern>${LOGS}/${client}/%d{yyyy-MM-dd}.%i.log.gz</fileNamePattern>
          <maxFileSize>100 MB</maxFileSize>
          <maxHistory>30</maxHistory>
          <totalSizeCap>5 GB</totalSizeCap>
        </rollingPolicy>
        <encoder>
          <!-- The MDC follows a tab, as JSON. Only an event starts at the margin, so no client can forge one. -->
          <pattern>%d{ISO8601} %-5level [%escape(%thread)] %escape(%logger{36}) - %escape(%msg)%fields%n%indent(%ex)</pattern>
        </encoder>
      </appender>
    </sift>
  </appender>

  <root level="DEBUG"><appender-ref ref="BY_CLIENT"/></root>
</configuration>
