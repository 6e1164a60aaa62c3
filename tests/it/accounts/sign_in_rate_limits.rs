//! Sign-in rate limits, which must not let an attacker lock a user out.

use crate::harness::{App, Client, PASSWORD};

const PER_ACCOUNT_AND_IP: usize = 10;
const PER_ACCOUNT: usize = 50;
const PER_IP: usize = 50;
const WRONG_PASSWORD: &str = "not the right password";

/// The tests act as the trusted proxy and send the client's IP address in `X-Forwarded-For`.
fn behind_a_proxy() -> App {
    App::start_with(&[("ORGDESK_TRUSTED_PROXIES", "127.0.0.1")])
}

fn browser_at(app: &App, host: usize) -> Client {
    with_ip(&app.anonymous(), host)
}

fn with_ip(browser: &Client, host: usize) -> Client {
    browser.with("x-forwarded-for", &format!("203.0.113.{host}"))
}

#[track_caller]
fn exhaust_attempts(browser: &Client, email: &str) {
    for _ in 0..PER_ACCOUNT_AND_IP {
        browser.sign_in(email, WRONG_PASSWORD).expect(401);
    }
}

#[test]
fn failed_attempts_block_sign_in_until_retry_after() {
    let app = App::start();
    let (pat, sam) = (app.user_with_password("pat"), app.user_with_password("sam"));
    let browser = app.anonymous();

    let response = app.db.unchanged_by(|| {
        exhaust_attempts(&browser, &pat.email);
        browser.sign_in(" PAT@example.com", WRONG_PASSWORD).expect(429);
        browser
            .sign_in(&pat.email, PASSWORD)
            .expect(429)
            .expect_text("Too many failed sign-in attempts")
    });
    app.sign_in(&sam);

    let seconds: i64 = response.header("retry-after").parse().unwrap();
    assert!((1..=15 * 60).contains(&seconds), "{seconds}");
    app.db.age("counters", "expires_at", seconds / 60 + 1);
    browser.sign_in(&pat.email, PASSWORD).expect(303);
}

#[test]
fn limit_applies_to_unknown_accounts_and_across_servers() {
    let app = App::start();
    let second = app.installation.serve();
    app.db.unchanged_by(|| {
        exhaust_attempts(&app.anonymous(), "nobody@example.com");
        second.anonymous().sign_in("nobody@example.com", WRONG_PASSWORD).expect(429);
    });
}

#[test]
fn successful_sign_ins_do_not_count_toward_the_limit() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    for _ in 0..=PER_ACCOUNT_AND_IP {
        app.sign_in(&pat);
    }
}

#[test]
fn one_ip_address_is_limited_across_accounts() {
    let app = behind_a_proxy();
    let pat = app.user_with_password("pat");
    let attacker = browser_at(&app, 1);

    app.db.unchanged_by(|| {
        for number in 0..PER_IP {
            attacker.sign_in(&format!("user{number}@example.com"), WRONG_PASSWORD).expect(401);
        }
        attacker.sign_in(&pat.email, PASSWORD).expect(429);
    });
    browser_at(&app, 2).sign_in(&pat.email, PASSWORD).expect(303);
}

#[test]
fn repeated_failures_lock_out_only_the_attackers_ip_address() {
    let app = behind_a_proxy();
    let pat = app.user_with_password("pat");
    let attacker = browser_at(&app, 1);

    app.db.unchanged_by(|| {
        exhaust_attempts(&attacker, &pat.email);
        for _ in 0..PER_ACCOUNT {
            attacker.sign_in(&pat.email, WRONG_PASSWORD).expect(429);
        }
    });
    browser_at(&app, 2).sign_in(&pat.email, PASSWORD).expect(303);
}

#[test]
fn per_account_limit_exempts_a_known_browser_or_ip_address() {
    let app = behind_a_proxy();
    let pat = app.user_with_password("pat");
    let (home, hotel) = (100, 101);
    let laptop = browser_at(&app, home);
    laptop.sign_in(&pat.email, PASSWORD).expect(303);
    laptop.form("/logout", &[]).expect(303);
    let other_users_browser = app.sign_in(&app.user_with_password("sam"));

    app.db.unchanged_by(|| {
        for host in 1..=PER_ACCOUNT / PER_ACCOUNT_AND_IP {
            exhaust_attempts(&browser_at(&app, host), &pat.email);
        }
        browser_at(&app, hotel).sign_in(&pat.email, WRONG_PASSWORD).expect(429);
        with_ip(&other_users_browser, hotel).sign_in(&pat.email, WRONG_PASSWORD).expect(429);
    });
    with_ip(&laptop, hotel).sign_in(&pat.email, PASSWORD).expect(303);
    browser_at(&app, home).sign_in(&pat.email, PASSWORD).expect(303);
}

#[test]
fn known_browser_has_its_own_limit() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    let laptop = app.sign_in(&pat);
    laptop.form("/logout", &[]).expect(303);

    app.db.unchanged_by(|| {
        exhaust_attempts(&app.anonymous(), &pat.email);
        exhaust_attempts(&laptop, &pat.email);
        laptop.sign_in(&pat.email, PASSWORD).expect(429);
    });
}

#[test]
fn forwarded_ip_address_is_used_only_from_a_trusted_proxy() {
    // `appended` is what the proxy adds after the IP address that the client claims.
    for (app, appended) in [(App::start(), ""), (behind_a_proxy(), ", 198.51.100.7")] {
        let attempt_with_claimed_ip = |host: usize| {
            let claim = format!("203.0.113.{host}{appended}");
            app.anonymous().with("x-forwarded-for", &claim).sign_in(&app.root.email, WRONG_PASSWORD)
        };
        app.db.unchanged_by(|| {
            for host in 1..=PER_ACCOUNT_AND_IP {
                attempt_with_claimed_ip(host).expect(401);
            }
            attempt_with_claimed_ip(99).expect(429);
        });
    }
}
