//! From a URL, the environment and options to a store.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::http::HttpBuilder;
use object_store::{ClientConfigKey, ClientOptions, ObjectStore, RetryConfig};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::aws;
use super::path::{Exact, StorePath};
use super::redact::{is_secret, scrub};
use super::transport::{PATIENCE, Transport};
use super::writes::SafeWrites;
use crate::util::cache::Cache;
use crate::util::url_text::{login, redact, split_query, split_scheme, without_fragment};
use crate::{Error, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use http::header::{AUTHORIZATION, HeaderValue};
use object_store::path::Path;

pub(super) type Options = Vec<(String, String)>;

/// Every signed URL is a store, and a long session may see any number.
const MAX_STORES: usize = 256;

/// For how many seconds a transfer may make no progress.
const STALL_TIMEOUT: &str = "stall_timeout";
const DEFAULT_STALL: Duration = Duration::from_secs(20);

/// What S3's signatures want escaped.
const ESCAPED_IN_KEYS: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~')
    .remove(b'/');

/// Parts of the names of settings that give a store credentials, or tell it where to get them.
const CREDENTIALS: [&str; 11] = [
    "key",
    "token",
    "sas",
    "secret",
    "credential",
    "service_account",
    "emulator",
    "client_id",
    "msi_",
    "azure_cli",
    "metadata",
];

/// Takes `aws.region`, as DataFusion's own command line spells it, for `aws_region`.
fn normalize(key: &str) -> String {
    key.to_ascii_lowercase()
        .replace("gcp.", "google_")
        .replace('.', "_")
}

/// Whether some kind of store takes this option. One query may read from several kinds.
pub(crate) fn is_storage_option(key: &str) -> bool {
    let key = normalize(key);
    [STALL_TIMEOUT, aws::PROFILE].contains(&key.as_str())
        || key.parse::<AmazonS3ConfigKey>().is_ok()
        || key.parse::<GoogleConfigKey>().is_ok()
        || key.parse::<AzureConfigKey>().is_ok()
}

pub(crate) fn local_path(url: &str) -> Result<PathBuf> {
    // A `?` or a `#` in a file URL is a wildcard or part of a name.
    let parsed = url::Url::parse(&url.replace('?', "%3F").replace('#', "%23")).ok();
    parsed
        .and_then(|url| url.to_file_path().ok())
        .ok_or_else(|| Error::invalid("a file URL needs an absolute path, as in file:///data/x.qd"))
}

/// The stores that have been built, which keep their connections.
pub(crate) struct Stores(Cache<(String, Options), StorePath>);

impl Default for Stores {
    fn default() -> Self {
        Self(Cache::new(MAX_STORES))
    }
}

impl Stores {
    pub fn resolve(&self, url: &str, options: &[(String, String)]) -> Result<StorePath> {
        let url = without_fragment(url);
        let (address, query) = split_query(url);
        let (scheme, rest) = split_scheme(address).ok_or_else(|| Error::invalid("not a URL"))?;
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        let root = format!("{scheme}://{authority}/");
        let mut options: Options = options
            .iter()
            .map(|(key, value)| (normalize(key), value.clone()))
            .collect();
        if let Some(query) = query {
            if scheme.starts_with("http") {
                // A signature covers the URL exactly as it is, so the store is given all of it.
                return self.remembered(url, options, |options| {
                    Ok(build(scheme, url, options)?.signed(redact(url)))
                });
            }
            if !matches!(scheme, "az" | "azure" | "abfs" | "abfss" | "adl") {
                return Err(Error::invalid(
                    "this kind of URL takes no query; pass storage options instead",
                ));
            }
            options.push(("azure_storage_sas_key".into(), query.into()));
        }
        let name = match percent_decode_str(path).decode_utf8() {
            Err(_) if scheme.starts_with("http") => path.into(),
            name => name.map_err(|_| Error::invalid("the URL's path is not UTF-8"))?,
        };
        let store = |url: &str, options| {
            self.remembered(url, options, |options| build(scheme, url, options))
        };
        let place = store(&root, options.clone())?.with_path(&name);
        let (store, rest) = match (Kind::of(scheme)?, name.rsplit_once("//")) {
            (Kind::Http, _) if !is_carried(address, &name) => {
                (store(address, options)?, Path::default())
            }
            // A request is signed for its whole path, also for the part that is in the endpoint.
            (Kind::S3, Some((start, rest))) => {
                let endpoint = aws::bucket_endpoint(&Kind::S3.settings(&options)?, authority);
                let start = utf8_percent_encode(start, ESCAPED_IN_KEYS);
                options.push((
                    AmazonS3ConfigKey::S3Endpoint.as_ref().into(),
                    format!("{endpoint}/{start}/"),
                ));
                options.push((
                    AmazonS3ConfigKey::VirtualHostedStyleRequest.as_ref().into(),
                    "true".into(),
                ));
                (
                    store(&root, options)?,
                    Path::parse(rest).map_err(Error::invalid)?,
                )
            }
            _ => return Ok(place),
        };
        Ok(place.reached_by(Exact {
            store: store.store,
            rest,
            url: redact(url),
        }))
    }

    fn remembered(
        &self,
        url: &str,
        options: Options,
        make: impl FnOnce(&Options) -> Result<StorePath>,
    ) -> Result<StorePath> {
        let key = (url.to_owned(), options);
        if let Some(store) = self.0.get(&key) {
            return Ok(store);
        }
        let store = make(&key.1)?;
        self.0.insert(key, store.clone(), 1);
        Ok(store)
    }
}

/// Whether a web server that is asked for `name` gets the path that the URL has.
fn is_carried(url: &str, name: &str) -> bool {
    let (Ok(typed), Ok(path)) = (url::Url::parse(url), Path::parse(name)) else {
        return false;
    };
    let mut sent = typed.clone();
    if let Ok(mut segments) = sent.path_segments_mut() {
        segments.clear().extend(path.parts());
    }
    sent == typed
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    S3,
    Google,
    Azure,
    Http,
}

impl Kind {
    fn of(scheme: &str) -> Result<Self> {
        match scheme {
            "s3" | "s3a" => Ok(Self::S3),
            "gs" => Ok(Self::Google),
            "az" | "azure" | "abfs" | "abfss" | "adl" => Ok(Self::Azure),
            "http" | "https" => Ok(Self::Http),
            _ => Err(Error::invalid(format_args!(
                "unknown URL scheme {scheme:?}; use s3, gs, az, http, https or file"
            ))),
        }
    }

    /// All that configures a store. Of two settings with one name, the later wins.
    fn settings(self, options: &Options) -> Result<Options> {
        let environment = |prefix: &str| -> Options {
            let all = std::env::vars_os().filter_map(|(key, value)| {
                Some((
                    key.to_str()?.to_ascii_lowercase(),
                    value.into_string().ok()?,
                ))
            });
            all.filter(|(key, _)| key.starts_with(prefix)).collect()
        };
        // Other programs have variables with these prefixes too, and one query's options may be for several stores.
        let known = |prefix, is_known: fn(&str) -> bool| {
            let all = environment(prefix)
                .into_iter()
                .chain(options.iter().cloned());
            all.filter(|(key, value)| is_known(key) && !value.is_empty())
                .collect()
        };
        Ok(match self {
            Self::S3 => aws::settings(&environment("aws_"), options)?,
            Self::Google => known("google_", |key| key.parse::<GoogleConfigKey>().is_ok()),
            Self::Azure => known("azure_", |key| key.parse::<AzureConfigKey>().is_ok()),
            Self::Http => options.clone(),
        })
    }
}

fn transport(kind: Kind, settings: &Options, options: &Options) -> Result<Transport> {
    let stall = options
        .iter()
        .rfind(|(key, _)| key == STALL_TIMEOUT)
        .map(|(_, seconds)| {
            let parsed = seconds.parse::<u32>().ok().filter(|&seconds| seconds > 0);
            parsed.ok_or_else(|| {
                Error::invalid(format_args!(
                    "{STALL_TIMEOUT} is a number of seconds, not {seconds:?}"
                ))
            })
        });
    let region = settings
        .iter()
        .find(|(key, _)| key == AmazonS3ConfigKey::Region.as_ref());
    let is_timeout =
        |key: &str| ["timeout", "aws_timeout", "google_timeout", "azure_timeout"].contains(&key);
    Ok(Transport {
        stall: stall
            .transpose()?
            .map_or(DEFAULT_STALL, |seconds| Duration::from_secs(seconds.into())),
        has_timeout: settings.iter().any(|(key, _)| is_timeout(key)),
        region: (kind == Kind::S3)
            .then(|| region.map_or("us-east-1", |(_, region)| region).to_owned()),
    })
}

/// Moves a user and a password out of a URL, into the header of basic authentication.
fn take_login(
    url: &str,
    client: ClientOptions,
    secrets: &mut Vec<String>,
) -> (String, ClientOptions) {
    let Some(login) = login(url) else {
        return (url.into(), client);
    };
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let token = BASE64_STANDARD.encode(Vec::from_iter(percent_decode_str(&format!(
        "{user}:{password}"
    ))));
    let header = HeaderValue::try_from(format!("Basic {token}"))
        .into_iter()
        .map(|mut value| {
            value.set_sensitive(true);
            (AUTHORIZATION, value)
        });
    let shown = [
        password.into(),
        percent_decode_str(password).decode_utf8_lossy().into(),
        token,
    ];
    secrets.extend(
        shown
            .into_iter()
            .filter(|secret: &String| secret.len() >= 4),
    );
    (
        url.replacen(&format!("{login}@"), "", 1),
        client.with_default_headers(header.collect()),
    )
}

fn build(scheme: &str, url: &str, options: &Options) -> Result<StorePath> {
    let kind = Kind::of(scheme)?;
    let settings = kind.settings(options)?;
    let mut secrets: Vec<String> = settings
        .iter()
        .filter(|(key, value)| is_secret(key, value))
        .map(|(_, value)| value.clone())
        .collect();
    secrets.extend(
        split_query(url)
            .1
            .filter(|query| query.len() >= 4)
            .map(String::from),
    );
    let mentions = |parts: &[&str]| {
        settings
            .iter()
            .any(|(key, _)| parts.iter().any(|part| key.contains(part)))
    };
    let plain_http = scheme == "http"
        || settings.iter().any(|(key, value)| {
            (key.contains("endpoint") || key.ends_with("base_url")) && value.starts_with("http://")
        });
    let retry = RetryConfig {
        max_retries: 4,
        retry_timeout: PATIENCE,
        ..Default::default()
    };
    let transport = transport(kind, &settings, options)?;
    // Left to itself, a store without credentials asks a metadata service, and stalls where there is none.
    let has_credentials = mentions(&CREDENTIALS) || (kind == Kind::Google && has_gcloud_login());
    let anonymous = if mentions(&["skip_signature"]) {
        says_true(&settings, "skip_signature")
    } else {
        !has_credentials
    };

    macro_rules! cloud {
        ($builder:expr, $key:ty, $settings:expr) => {{
            let mut builder = $builder
                .with_url(url)
                .with_retry(retry)
                .with_http_connector(transport)
                .with_skip_signature(anonymous);
            if plain_http {
                builder = builder.with_config(<$key>::Client(ClientConfigKey::AllowHttp), "true");
            }
            let known = $settings
                .iter()
                .filter_map(|(key, value)| Some((key.parse::<$key>().ok()?, value)));
            known
                .fold(builder, |builder, (key, value)| {
                    builder.with_config(key, value)
                })
                .build()
                .map(|store| Arc::new(store) as _)
        }};
    }
    let store: object_store::Result<Arc<dyn ObjectStore>> = match kind {
        Kind::S3 => cloud!(AmazonS3Builder::new(), AmazonS3ConfigKey, settings),
        Kind::Google => cloud!(
            GoogleCloudStorageBuilder::from_env(),
            GoogleConfigKey,
            options
        ),
        Kind::Azure => cloud!(MicrosoftAzureBuilder::from_env(), AzureConfigKey, options),
        Kind::Http => {
            let (url, client) = take_login(
                url,
                ClientOptions::new().with_allow_http(plain_http),
                &mut secrets,
            );
            let known = options
                .iter()
                .filter_map(|(key, value)| Some((key.parse().ok()?, value)));
            let client = known.fold(client, |client, (key, value)| {
                client.with_config(key, value)
            });
            let builder = HttpBuilder::new().with_url(url).with_client_options(client);
            builder
                .with_retry(retry)
                .with_http_connector(transport)
                .build()
                .map(|store| Arc::new(store) as _)
        }
    };
    let store = store.map_err(|error| Error::invalid(scrub(&error, &secrets)))?;
    let place = StorePath::new(Arc::new(SafeWrites::remote(store)), &redact(url), "");
    Ok(place.with_credentials(
        secrets,
        anonymous && kind != Kind::Http,
        login(url).is_some(),
    ))
}

fn says_true(settings: &Options, option: &str) -> bool {
    let last = settings.iter().rfind(|(key, _)| key.ends_with(option));
    last.is_some_and(|(_, value)| aws::is_true(value))
}

fn has_gcloud_login() -> bool {
    std::env::home_dir().is_some_and(|home| {
        home.join(".config/gcloud/application_default_credentials.json")
            .exists()
    })
}
