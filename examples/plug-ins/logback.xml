<!-- One plug-in of each kind. Paths are relative to this file. -->
<configuration>
  <conversionRule conversionWord="mask" class="./mask.js"/>

  <appender name="CONSOLE" class="ch.qos.logback.core.ConsoleAppender">
    <filter class="./deny-thread.js"><prefix>health-</prefix></filter>
    <encoder><pattern>%level %escape(%mask(%msg))%n%indent(%ex)</pattern></encoder>
  </appender>

  <appender name="TALLY" class="./tally.js"><file>${TALLY_FILE:-tally.json}</file></appender>

  <root level="INFO">
    <appender-ref ref="CONSOLE"/>
    <appender-ref ref="TALLY"/>
  </root>
</configuration>
