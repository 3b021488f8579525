import java.io.FileInputStream;
import java.util.zip.GZIPInputStream;

/** Prints the text of a gzip file. */
public class Gunzip {
  public static void main(String[] args) throws Exception {
    try (GZIPInputStream text = new GZIPInputStream(new FileInputStream(args[0]))) {
      text.transferTo(System.out);
    }
    System.out.flush();
  }
}
