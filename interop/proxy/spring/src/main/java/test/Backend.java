package test;

import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.security.core.Authentication;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

/** A resource server with no security code of its own. */
@SpringBootApplication
@RestController
public class Backend {
  public static void main(String[] args) {
    SpringApplication.run(Backend.class, args);
  }

  @GetMapping({"/albums", "/open"})
  String caller(Authentication caller) {
    return caller.getName() + " " + caller.getAuthorities();
  }
}
