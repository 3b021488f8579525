/** Prints the superclass of each class that is named. */
public class Superclasses {
  public static void main(String[] names) throws Exception {
    for (String name : names) System.out.println(Class.forName(name).getSuperclass().getName());
  }
}
