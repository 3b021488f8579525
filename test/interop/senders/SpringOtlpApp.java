import org.slf4j.LoggerFactory;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.SpringBootConfiguration;
import org.springframework.boot.autoconfigure.EnableAutoConfiguration;
import org.springframework.context.annotation.Import;

/** Starts Spring Boot with the example's OtlpLogging, and does as Slf4jApp does. */
@SpringBootConfiguration
@EnableAutoConfiguration
@Import(OtlpLogging.class)
public class SpringOtlpApp {
  public static void main(String[] arguments) throws Exception {
    String[] settings = {"--logging.level.root=error", "--logging.level.shop=info"};
    try (var context = SpringApplication.run(SpringOtlpApp.class, settings)) {
      Slf4jApp.logScene(LoggerFactory.getLogger("shop.Checkout"));
    }
  }
}
