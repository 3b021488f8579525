import java.math.BigDecimal;
import org.slf4j.*;

/** Logs arguments that logback's JsonEncoder writes as JSON of their own type, and then does as Slf4jApp does. */
public class TypedArguments {
  public static void main(String[] arguments) throws Exception {
    Logger log = LoggerFactory.getLogger("shop.Checkout");
    log.info("{} {} {} {} {} {} {}", Long.MAX_VALUE, new BigDecimal("1.10"), 2.0, 1e21, Double.NaN, true, null);
    Slf4jApp.logScene(log);
  }
}
