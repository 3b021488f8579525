import org.slf4j.LoggerFactory;
import org.slf4j.MDC;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.SpringBootConfiguration;
import org.springframework.boot.autoconfigure.EnableAutoConfiguration;

/** Starts Spring Boot once for each format among its arguments, and does as Slf4jApp does. */
@SpringBootConfiguration
@EnableAutoConfiguration
public class SpringApp {
  public static void main(String[] formats) throws Exception {
    for (String format : formats) {
      String[] settings = {
        "--logging.tlslogd.format=" + format,
        "--spring.application.name=shop",
        "--spring.main.log-startup-info=false",
        "--logging.level.org.springframework=error",
      };
      try (var context = SpringApplication.run(SpringApp.class, settings)) {
        MDC.put("tenant.id", "7");
        Slf4jApp.logScene(LoggerFactory.getLogger("shop.Checkout"));
      }
    }
  }
}
