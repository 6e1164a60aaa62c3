//! The limits on guessing passwords, which must not let a stranger lock anyone out.

use crate::harness::{App, Client, PASSWORD};

const PER_ACCOUNT_AND_ADDRESS: usize = 10;
const PER_ACCOUNT: usize = 50;
const PER_ADDRESS: usize = 50;
const WRONG: &str = "not the right password";

/// The tests stand in for the proxy, and say in a header whom they forward.
fn behind_a_proxy() -> App {
    App::start_with(&[("ORGDESK_TRUSTED_PROXIES", "127.0.0.1")])
}

fn browser_at(app: &App, host: usize) -> Client {
    moved(&app.anonymous(), host)
}

fn moved(browser: &Client, host: usize) -> Client {
    browser.with("x-forwarded-for", &format!("203.0.113.{host}"))
}

#[track_caller]
fn use_up_guesses(browser: &Client, email: &str) {
    for _ in 0..PER_ACCOUNT_AND_ADDRESS {
        browser.sign_in(email, WRONG).expect(401);
    }
}

#[test]
fn wrong_guesses_pause_sign_in_for_as_long_as_retry_after_says() {
    let app = App::start();
    let (pat, sam) = (app.user_with_password("pat"), app.user_with_password("sam"));
    let browser = app.anonymous();

    let refusal = app.db.unchanged_by(|| {
        use_up_guesses(&browser, &pat.email);
        browser.sign_in(" PAT@example.com", WRONG).expect(429);
        browser.sign_in(&pat.email, PASSWORD).expect(429).expect_text("Too many failed attempts")
    });
    app.sign_in(&sam);

    let seconds: i64 = refusal.header("retry-after").parse().unwrap();
    assert!((1..=15 * 60).contains(&seconds), "{seconds}");
    app.db.age("counters", "expires_at", seconds / 60 + 1);
    browser.sign_in(&pat.email, PASSWORD).expect(303);
}

#[test]
fn the_limit_holds_for_unknown_accounts_and_on_every_server() {
    let app = App::start();
    let second = app.installation.serve();
    app.db.unchanged_by(|| {
        use_up_guesses(&app.anonymous(), "nobody@example.com");
        second.anonymous().sign_in("nobody@example.com", WRONG).expect(429);
    });
}

#[test]
fn successful_sign_ins_use_up_nothing() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    for _ in 0..=PER_ACCOUNT_AND_ADDRESS {
        app.sign_in(&pat);
    }
}

#[test]
fn one_address_cannot_guess_at_account_after_account() {
    let app = behind_a_proxy();
    let pat = app.user_with_password("pat");
    let guesser = browser_at(&app, 1);

    app.db.unchanged_by(|| {
        for number in 0..PER_ADDRESS {
            guesser.sign_in(&format!("user{number}@example.com"), WRONG).expect(401);
        }
        guesser.sign_in(&pat.email, PASSWORD).expect(429);
    });
    browser_at(&app, 2).sign_in(&pat.email, PASSWORD).expect(303);
}

#[test]
fn a_stranger_who_keeps_guessing_locks_out_only_themselves() {
    let app = behind_a_proxy();
    let pat = app.user_with_password("pat");
    let stranger = browser_at(&app, 1);

    app.db.unchanged_by(|| {
        use_up_guesses(&stranger, &pat.email);
        for _ in 0..PER_ACCOUNT {
            stranger.sign_in(&pat.email, WRONG).expect(429);
        }
    });
    browser_at(&app, 2).sign_in(&pat.email, PASSWORD).expect(303);
}

#[test]
fn guesses_from_many_addresses_are_limited_but_spare_a_known_browser_or_address() {
    let app = behind_a_proxy();
    let pat = app.user_with_password("pat");
    let (home, hotel) = (100, 101);
    let laptop = browser_at(&app, home);
    laptop.sign_in(&pat.email, PASSWORD).expect(303);
    laptop.form("/logout", &[]).expect(303);
    let someone_elses = app.sign_in(&app.user_with_password("sam"));

    app.db.unchanged_by(|| {
        for host in 1..=PER_ACCOUNT / PER_ACCOUNT_AND_ADDRESS {
            use_up_guesses(&browser_at(&app, host), &pat.email);
        }
        browser_at(&app, hotel).sign_in(&pat.email, WRONG).expect(429);
        moved(&someone_elses, hotel).sign_in(&pat.email, WRONG).expect(429);
    });
    moved(&laptop, hotel).sign_in(&pat.email, PASSWORD).expect(303);
    browser_at(&app, home).sign_in(&pat.email, PASSWORD).expect(303);
}

#[test]
fn a_known_browser_has_a_limited_allowance_of_its_own() {
    let app = App::start();
    let pat = app.user_with_password("pat");
    let laptop = app.sign_in(&pat);
    laptop.form("/logout", &[]).expect(303);

    app.db.unchanged_by(|| {
        use_up_guesses(&app.anonymous(), &pat.email);
        use_up_guesses(&laptop, &pat.email);
        laptop.sign_in(&pat.email, PASSWORD).expect(429);
    });
}

#[test]
fn only_a_trusted_proxys_word_for_the_address_counts() {
    // What the proxy appends, after the client's own claim.
    for (app, appended) in [(App::start(), ""), (behind_a_proxy(), ", 198.51.100.7")] {
        let guess_claiming = |host: usize| {
            let claim = format!("203.0.113.{host}{appended}");
            app.anonymous().with("x-forwarded-for", &claim).sign_in(&app.root.email, WRONG)
        };
        app.db.unchanged_by(|| {
            for host in 1..=PER_ACCOUNT_AND_ADDRESS {
                guess_claiming(host).expect(401);
            }
            guess_claiming(99).expect(429);
        });
    }
}
