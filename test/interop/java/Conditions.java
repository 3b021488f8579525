import ch.qos.logback.core.ContextBase;
import ch.qos.logback.core.joran.conditional.PropertyWrapperForScripts;
import org.codehaus.janino.ClassBodyEvaluator;

/**
 * Prints the value of each condition, over the system properties. It joins Janino to logback's functions by itself,
 * because Debian's Janino refuses the class that logback generates for an if element ("Missing @Override").
 */
public class Conditions {
  public static void main(String[] sources) throws Exception {
    for (String source : sources) {
      ClassBodyEvaluator compiler = new ClassBodyEvaluator();
      compiler.setExtendedClass(PropertyWrapperForScripts.class);
      compiler.cook("public boolean holds() { return " + source + "; }");
      Class<?> compiled = compiler.getClazz();
      var condition = (PropertyWrapperForScripts) compiled.getConstructor().newInstance();
      condition.setPropertyContainers(new ContextBase(), new ContextBase());
      System.out.println(compiled.getMethod("holds").invoke(condition));
    }
  }
}
