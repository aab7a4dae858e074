package test;

import java.util.List;
import java.util.UUID;
import java.util.function.Consumer;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.core.annotation.Order;
import org.springframework.security.authentication.AuthenticationProvider;
import org.springframework.security.config.Customizer;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.core.userdetails.User;
import org.springframework.security.core.userdetails.UserDetailsService;
import org.springframework.security.crypto.bcrypt.BCryptPasswordEncoder;
import org.springframework.security.crypto.password.PasswordEncoder;
import org.springframework.security.oauth2.core.AuthorizationGrantType;
import org.springframework.security.oauth2.server.authorization.authentication.OAuth2ClientRegistrationAuthenticationProvider;
import org.springframework.security.oauth2.server.authorization.authentication.OAuth2ClientRegistrationAuthenticationValidator;
import org.springframework.security.oauth2.server.authorization.client.*;
import org.springframework.security.oauth2.server.authorization.oidc.authentication.OidcClientRegistrationAuthenticationProvider;
import org.springframework.security.oauth2.server.authorization.oidc.authentication.OidcClientRegistrationAuthenticationValidator;
import org.springframework.security.oauth2.server.authorization.settings.*;
import org.springframework.security.oauth2.server.authorization.token.*;
import org.springframework.security.provisioning.InMemoryUserDetailsManager;
import org.springframework.security.web.SecurityFilterChain;
import org.springframework.security.web.authentication.LoginUrlAuthenticationEntryPoint;
import org.springframework.security.web.util.matcher.MediaTypeRequestMatcher;

/**
 * Spring Authorization Server as its guides set it up. Access tokens and replies are Spring's own.
 * Changed: both registration endpoints are on and take `scope` (STOCK_VALIDATORS=1 undoes the latter),
 * and ID tokens have an email and a name, which is where Spring's UserInfo reads them from.
 */
@SpringBootApplication
public class Server {
  /** The default cost makes each client authentication slow. */
  static final PasswordEncoder ENCODER = new BCryptPasswordEncoder(4);

  public static void main(String[] args) {
    SpringApplication.run(Server.class, args);
  }

  static void allowScopes(List<AuthenticationProvider> providers) {
    if (System.getenv("STOCK_VALIDATORS") != null) return;
    for (var provider : providers) {
      if (provider instanceof OidcClientRegistrationAuthenticationProvider p)
        p.setAuthenticationValidator(OidcClientRegistrationAuthenticationValidator.DEFAULT_REDIRECT_URI_VALIDATOR
            .andThen(OidcClientRegistrationAuthenticationValidator.SIMPLE_SCOPE_VALIDATOR));
      if (provider instanceof OAuth2ClientRegistrationAuthenticationProvider p)
        p.setAuthenticationValidator(OAuth2ClientRegistrationAuthenticationValidator.DEFAULT_REDIRECT_URI_VALIDATOR
            .andThen(OAuth2ClientRegistrationAuthenticationValidator.SIMPLE_SCOPE_VALIDATOR));
    }
  }

  @Bean @Order(1)
  SecurityFilterChain protocol(HttpSecurity http) throws Exception {
    var html = new MediaTypeRequestMatcher(org.springframework.http.MediaType.TEXT_HTML);
    return http
        .oauth2AuthorizationServer(server -> {
          http.securityMatcher(server.getEndpointsMatcher());
          server.clientRegistrationEndpoint(e -> e.authenticationProviders(Server::allowScopes));
          server.oidc(oidc -> oidc.clientRegistrationEndpoint(e -> e.authenticationProviders(Server::allowScopes)));
        })
        .authorizeHttpRequests(a -> a.anyRequest().authenticated())
        .exceptionHandling(e -> e.defaultAuthenticationEntryPointFor(new LoginUrlAuthenticationEntryPoint("/login"), html))
        .build();
  }

  @Bean @Order(2)
  SecurityFilterChain login(HttpSecurity http) throws Exception {
    return http.authorizeHttpRequests(a -> a.anyRequest().authenticated()).formLogin(Customizer.withDefaults()).build();
  }

  @Bean
  PasswordEncoder encoder() {
    return ENCODER;
  }

  @Bean
  UserDetailsService users() {
    var users = new InMemoryUserDetailsManager();
    for (var name : List.of("alice", "bob"))
      users.createUser(User.withUsername(name).password(ENCODER.encode(name + "-password")).roles("USER").build());
    return users;
  }

  @Bean
  OAuth2TokenCustomizer<JwtEncodingContext> email() {
    return c -> {
      if (c.getTokenType().getValue().equals("id_token"))
        c.getClaims().claim("email", c.getPrincipal().getName() + "@example.test").claim("name", c.getPrincipal().getName());
    };
  }

  static RegisteredClient client(String id, Consumer<RegisteredClient.Builder> more) {
    var b = RegisteredClient.withId(UUID.randomUUID().toString()).clientId(id).clientSecret(ENCODER.encode(id + "+secret/="))
        .authorizationGrantType(AuthorizationGrantType.CLIENT_CREDENTIALS);
    more.accept(b);
    return b.build();
  }

  static RegisteredClient app(String id, OAuth2TokenFormat format) {
    return client(id, b -> b.authorizationGrantType(AuthorizationGrantType.AUTHORIZATION_CODE)
        .authorizationGrantType(AuthorizationGrantType.REFRESH_TOKEN).redirectUri("https://app.example.test/callback")
        .scopes(s -> s.addAll(List.of("openid", "offline_access", "email", "profile", "read", "write")))
        .tokenSettings(TokenSettings.builder().accessTokenFormat(format).build()));
  }

  @Bean
  RegisteredClientRepository clients(PasswordEncoder encoder) {
    var secret = "gateway+secret/=";
    var gateway = RegisteredClient.withId("gateway").clientId("gateway").clientSecret(encoder.encode(secret))
        .authorizationGrantType(AuthorizationGrantType.CLIENT_CREDENTIALS).scope("client.create").build();
    return new InMemoryRegisteredClientRepository(
        gateway, app("app", OAuth2TokenFormat.SELF_CONTAINED), app("opaque-app", OAuth2TokenFormat.REFERENCE));
  }
}
