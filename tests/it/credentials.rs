//! Credentials as people have them. Every server is on loopback.

use std::path::Path;

use crate::support::cli::{Ran, command, qdata};
use crate::support::http::HttpServer;
use crate::support::s3::{KEY, S3Server, SECRET};
use crate::support::{assert_mentions, data};

struct Home {
    server: S3Server,
    folder: tempfile::TempDir,
}

impl Home {
    /// In the files, `KEY`, `SECRET` and `URL` stand for the server's.
    fn with(config: &str, credentials: &str) -> Self {
        let (server, folder) = (S3Server::start(), tempfile::tempdir().unwrap());
        server.put("cars.qd", std::fs::read(data("extra/cars.qd")).unwrap());
        std::fs::create_dir(folder.path().join(".aws")).unwrap();
        for (name, text) in [(".aws/config", config), (".aws/credentials", credentials)] {
            let text = text
                .replace("KEY", KEY)
                .replace("SECRET", SECRET)
                .replace("URL", &server.endpoint);
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        Self { server, folder }
    }

    /// What the command did, and the requests that it made.
    fn run(&self, environment: &[(&str, &str)], options: &[&str]) -> (Ran, String) {
        let requests = self.server.intercept(|_| None);
        let mut schema = command(Path::new("."), &["schema", "s3://data/cars.qd"]);
        schema
            .env_remove("AWS_CONFIG_FILE")
            .env_remove("AWS_SHARED_CREDENTIALS_FILE");
        schema
            .env("HOME", self.folder.path())
            .envs(environment.iter().copied());
        schema.args(
            options
                .iter()
                .flat_map(|option| ["--storage-option", option]),
        );
        (
            schema.output().unwrap().into(),
            requests.try_iter().collect(),
        )
    }
}

#[test]
fn profiles_give_keys_a_token_a_region_and_an_endpoint() {
    let home = Home::with(
        "[default]\nregion = eu-north-1\nendpoint_url = URL\n\n# A comment.\n[profile work]\nregion=sa-east-1\nservices = local\n\
         [services local]\nsts =\n  endpoint_url = http://127.0.0.1:1\ns3 =\n  endpoint_url = URL\n",
        "[default]\r\naws_access_key_id = KEY\r\naws_secret_access_key = SECRET\r\n\
         [work]\naws_access_key_id=KEY\naws_secret_access_key=SECRET\naws_session_token = to/ken==\n",
    );
    let cases: [(&[_], &[_], &[_]); 5] = [
        (&[], &[], &["/eu-north-1/s3"]),
        (
            &[("AWS_PROFILE", "work")],
            &[],
            &["/sa-east-1/s3", "x-amz-security-token: to/ken=="],
        ),
        (
            &[("AWS_DEFAULT_REGION", "us-west-2")],
            &[],
            &["/us-west-2/s3"],
        ),
        (
            &[("AWS_REGION", "us-west-2")],
            &["aws_default_region=us-west-1"],
            &["/us-west-1/s3"],
        ),
        (
            &[
                ("AWS_ACCESS_KEY_ID", "wrong"),
                ("AWS_SECRET_ACCESS_KEY", "wrong"),
            ],
            &["aws_profile=work"],
            &["/sa-east-1/s3"],
        ),
    ];
    for (environment, options, expected) in cases {
        let (ran, requests) = home.run(environment, options);
        assert_mentions(ran.ok(), &["50 rows"]);
        assert_mentions(requests, expected);
    }
    let (ran, requests) = home.run(
        &[
            ("AWS_PROFILE", "work"),
            ("AWS_ACCESS_KEY_ID", "other"),
            ("AWS_SECRET_ACCESS_KEY", "other"),
        ],
        &[],
    );
    ran.fails();
    assert!(requests.contains("Credential=other/") && !requests.contains("to/ken"));
}

#[test]
fn a_profile_that_cannot_be_used_is_an_error_before_any_request() {
    let home = Home::with(
        "[profile sso]\nsso_session = company\n[profile role]\nrole_arn = arn:aws:iam::1:role/r\nsource_profile = sso\n\
         [profile program]\ncredential_process = false\n",
        "",
    );
    let [endpoint, key, secret] = home
        .server
        .settings()
        .map(|(name, value)| format!("{name}={value}"));
    for (profile, cause) in [
        ("sso", "single sign-on"),
        ("role", "role_arn"),
        ("program", "credential_process"),
        ("absent", "neither"),
    ] {
        let (ran, requests) = home.run(&[("AWS_PROFILE", profile)], &[&endpoint]);
        assert_mentions(ran.fails(), &[profile, cause]);
        assert_eq!(requests, "");
    }
    home.run(&[("AWS_PROFILE", "sso")], &[&endpoint, &key, &secret])
        .0
        .ok();
}

#[test]
fn an_option_beats_the_environment() {
    let home = Home::with("", "");
    let options = home
        .server
        .settings()
        .map(|(name, value)| format!("{name}={value}"));
    let environment = [
        ("AWS_ENDPOINT_URL_S3", "http://127.0.0.1:1"),
        ("AWS_ACCESS_KEY_ID", "old"),
        ("AWS_SESSION_TOKEN", "expired"),
    ];
    let (ran, requests) = home.run(&environment, &options.each_ref().map(String::as_str));
    ran.ok();
    assert!(!requests.contains("expired"));
}

#[test]
fn a_password_in_a_url_is_sent_as_basic_authentication_and_shown_nowhere() {
    let server = HttpServer::start();
    let url = server.put("cars.qd", std::fs::read(data("extra/cars.qd")).unwrap());
    // The example of RFC 7617.
    server.state().authorization = Some("Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==".into());
    let (right, wrong) = (
        url.replace("//", "//Aladdin:open%20sesame@"),
        url.replace("//", "//Aladdin:sesame2@"),
    );
    let queries = [
        (
            format!("SELECT max(f) FROM read_qdata('{right}', filename => 'f')"),
            0,
        ),
        (format!("SELECT max(speed) FROM '{right}'"), 0),
        (format!("EXPLAIN ANALYZE SELECT * FROM '{right}'"), 0),
        (format!("SELECT nothing FROM '{right}'"), 1),
        (format!("SELECT * FROM '{right}x'"), 1),
        (format!("SELECT * FROM '{wrong}'"), 1),
    ];
    for (query, code) in queries {
        let Ran {
            code: ended,
            out,
            err,
        } = qdata(Path::new("."), &["sql", &query]);
        assert!(
            ended == Some(code) && !format!("{out}{err}").contains("sesame"),
            "{query}: {out}{err}"
        );
    }
}

#[test]
fn a_profile_may_have_colons_and_the_older_name_for_a_token() {
    let credentials = "[default]\naws_access_key_id: KEY\naws_secret_access_key : SECRET\naws_security_token = a:b";
    let (ran, requests) = Home::with("[default]\nendpoint_url = URL", credentials).run(&[], &[]);
    ran.ok();
    assert_mentions(requests, &[KEY, "x-amz-security-token: a:b"]);
}
