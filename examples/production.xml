<!-- The set-up for a new installation: mutual TLS with the files of "tlslogd certs init", and JSON for each client. -->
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

  <!-- These secrets become **** before anything is stored or shown. Add your applications' own. -->
  <redact>
    <key>*password</key>
    <key>*secret</key>
    <key>*token</key>
    <key>authorization</key>
    <key>cookie</key>
    <builtIn>cards, bearer, jwt, url-passwords, private-keys</builtIn>
  </redact>

  <!-- At this size, the oldest archives of the client that takes the most room are deleted. -->
  <limits><maxDiskUsage>${DISK_BUDGET:-20 GB}</maxDiskUsage></limits>

  <appender name="BY_CLIENT" class="ch.qos.logback.classic.sift.SiftingAppender">
    <discriminator class="tlslogd.PeerDiscriminator">
      <key>client</key>
      <defaultValue>anonymous</defaultValue>
    </discriminator>
    <sift>
      <appender name="FILE-${client}" class="ch.qos.logback.core.rolling.RollingFileAppender">
        <file>${LOGS}/${client}/current.json</file>
        <fileMode>0600</fileMode>
        <rollingPolicy class="ch.qos.logback.core.rolling.SizeAndTimeBasedRollingPolicy">
          <fileNamePattern>${LOGS}/${client}/%d{yyyy-MM-dd}.%i.json.gz</fileNamePattern>
          <maxFileSize>100 MB</maxFileSize>
          <maxHistory>30</maxHistory>
        </rollingPolicy>
        <!-- This encoder keeps whole logger names and the types of fields, and records who sent each event. -->
        <encoder class="net.logstash.logback.encoder.LogstashEncoder"><withPeer>true</withPeer></encoder>
      </appender>
    </sift>
  </appender>

  <root level="DEBUG"><appender-ref ref="BY_CLIENT"/></root>
</configuration>
