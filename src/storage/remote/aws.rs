//! S3's settings, from options, the environment and `~/.aws`, in the order of the AWS command line.

use std::collections::HashMap;
use std::io::ErrorKind::NotFound;
use std::path::PathBuf;

use object_store::aws::AmazonS3ConfigKey as Key;

use super::config::Options;
use crate::{Error, Result};

pub(super) const PROFILE: &str = "aws_profile";
/// Any one of these says whose credentials are meant.
const IDENTITIES: [Key; 4] = [
    Key::AccessKeyId,
    Key::WebIdentityTokenFile,
    Key::ContainerCredentialsRelativeUri,
    Key::ContainerCredentialsFullUri,
];
const CREDENTIAL_PARTS: [Key; 5] = [
    Key::AccessKeyId,
    Key::SecretAccessKey,
    Key::Token,
    Key::WebIdentityTokenFile,
    Key::RoleArn,
];
/// The entries of a profile that are read, and the setting that each gives.
const ENTRIES: [(&str, Key); 9] = [
    ("aws_access_key_id", Key::AccessKeyId),
    ("aws_secret_access_key", Key::SecretAccessKey),
    // Of these two, the later wins.
    ("aws_security_token", Key::Token),
    ("aws_session_token", Key::Token),
    ("region", Key::Region),
    ("endpoint_url", Key::Endpoint),
    ("s3.endpoint_url", Key::S3Endpoint),
    ("role_arn", Key::RoleArn),
    ("web_identity_token_file", Key::WebIdentityTokenFile),
];

type Section = HashMap<String, String>;
/// What one source of settings says.
type Layer = HashMap<Key, String>;

fn layer(settings: &Options) -> Layer {
    let known = settings.iter().filter(|(_, value)| !value.is_empty());
    known
        .filter_map(|(key, value)| Some((key.parse().ok()?, value.clone())))
        .collect()
}

fn has_identity(layer: &Layer) -> bool {
    IDENTITIES.iter().any(|key| layer.contains_key(key))
}

fn find<'a>(settings: &'a Options, name: &str) -> Option<&'a str> {
    settings
        .iter()
        .rfind(|(key, value)| key == name && !value.is_empty())
        .map(|(_, value)| value.as_str())
}

/// `environment` has its names in lower case.
pub(super) fn settings(environment: &Options, options: &Options) -> Result<Options> {
    let (mut from_environment, from_options) = (layer(environment), layer(options));
    if let Some(token) = find(environment, "aws_security_token") {
        from_environment
            .entry(Key::Token)
            .or_insert_with(|| token.into());
    }
    let chosen = find(options, PROFILE);
    if chosen.is_some() {
        from_environment
            .retain(|key, _| !CREDENTIAL_PARTS.contains(key) && !IDENTITIES.contains(key));
    }
    let name = chosen
        .or(find(environment, PROFILE))
        .or(find(environment, "aws_default_profile"));
    let profile = read_profile(name, environment)?;
    let mut from_profile: Layer = ENTRIES
        .iter()
        .filter_map(|&(entry, key)| Some((key, profile.get(entry)?.clone())))
        .collect();
    let above = [&from_environment, &from_options];
    match unusable_kind(&profile) {
        Some(kind)
            if !above
                .iter()
                .any(|layer| has_identity(layer) || layer.contains_key(&Key::SkipSignature)) =>
        {
            let name = name.unwrap_or("default");
            return Err(Error::unsupported(format_args!(
                "the AWS profile {name:?} gets its credentials from {kind}, which qdata cannot use; put those of `aws configure export-credentials --format env` in the environment, or for a public bucket set the storage option skip_signature=true"
            )));
        }
        None if !above.into_iter().any(has_identity) => {}
        _ => from_profile.retain(|key, _| !CREDENTIAL_PARTS.contains(key)),
    }

    let mut merged = Layer::new();
    for mut layer in [from_profile, from_environment, from_options] {
        // `object_store` ranks these pairs by name, whichever source they came from.
        for (weaker, stronger) in [
            (Key::Endpoint, Key::S3Endpoint),
            (Key::DefaultRegion, Key::Region),
        ] {
            if let Some(value) = layer.remove(&weaker) {
                layer.entry(stronger).or_insert(value);
            }
        }
        // A session's token goes only with its own key.
        if layer.get(&Key::AccessKeyId).is_some_and(|own| {
            merged
                .get(&Key::AccessKeyId)
                .is_some_and(|earlier| earlier != own)
        }) {
            merged.remove(&Key::Token);
        }
        merged.extend(layer);
    }
    Ok(merged
        .into_iter()
        .map(|(key, value)| (key.as_ref().to_owned(), value))
        .collect())
}

/// The URL that a key is appended to, by the merged settings.
pub(super) fn bucket_endpoint(settings: &Options, bucket: &str) -> String {
    let region = find(settings, Key::Region.as_ref()).unwrap_or("us-east-1");
    let is_virtual = find(settings, Key::VirtualHostedStyleRequest.as_ref()).is_some_and(is_true);
    match (find(settings, Key::S3Endpoint.as_ref()), is_virtual) {
        (Some(endpoint), true) => endpoint.trim_end_matches('/').into(),
        (Some(endpoint), false) => format!("{}/{bucket}", endpoint.trim_end_matches('/')),
        (None, true) => format!("https://{bucket}.s3.{region}.amazonaws.com"),
        (None, false) => format!("https://s3.{region}.amazonaws.com/{bucket}"),
    }
}

/// As `object_store` reads a flag.
pub(super) fn is_true(value: &str) -> bool {
    ["1", "true", "on", "yes", "y"]
        .iter()
        .any(|word| word.eq_ignore_ascii_case(value))
}

/// How a profile gets credentials, if that is in a way that is not supported.
fn unusable_kind(profile: &Section) -> Option<&'static str> {
    let has = |entry: &str| profile.contains_key(entry);
    let has_keys = has("aws_access_key_id");
    let kinds = [
        (
            has("role_arn") && !has("web_identity_token_file"),
            "a role that it assumes (role_arn)",
        ),
        (has("sso_session") || has("sso_start_url"), "single sign-on"),
        (
            has("credential_process") && !has_keys,
            "a program (credential_process)",
        ),
        (
            has("login_session") && !has_keys,
            "a console login (login_session)",
        ),
    ];
    kinds
        .into_iter()
        .find_map(|(is_used, kind)| is_used.then_some(kind))
}

fn read_profile(name: Option<&str>, environment: &Options) -> Result<Section> {
    let read = |variable: &str, file: &str| {
        let home = std::env::home_dir().unwrap_or_default();
        let path = match find(environment, variable) {
            Some(path) => path
                .strip_prefix("~/")
                .map_or_else(|| PathBuf::from(path), |below| home.join(below)),
            None => home.join(".aws").join(file),
        };
        match std::fs::read(&path) {
            Ok(bytes) => Ok(sections(&String::from_utf8_lossy(&bytes))),
            Err(error) if error.kind() == NotFound => Ok(HashMap::new()),
            Err(error) => Err(Error::invalid(format_args!(
                "cannot read {}: {error}",
                path.display()
            ))),
        }
    };
    let (mut config, mut credentials) = (
        read("aws_config_file", "config")?,
        read("aws_shared_credentials_file", "credentials")?,
    );
    let wanted = name.unwrap_or("default");
    let parts = [
        config.remove("default").filter(|_| wanted == "default"),
        config.remove(&format!("profile {wanted}")),
        credentials.remove(wanted),
    ];
    if wanted != "default" && parts.iter().all(Option::is_none) {
        return Err(Error::invalid(format_args!(
            "the AWS profile {wanted:?} is in neither ~/.aws/config nor ~/.aws/credentials"
        )));
    }
    let mut profile: Section = parts.into_iter().flatten().flatten().collect();
    let services = profile
        .get("services")
        .and_then(|name| config.remove(&format!("services {name}")));
    profile.extend(services.into_iter().flatten());
    Ok(profile)
}

/// AWS's own kind of INI, in which indented entries belong to the empty one above: `s3.endpoint_url`.
fn sections(text: &str) -> HashMap<String, Section> {
    let mut sections = HashMap::<String, Section>::new();
    let (mut section, mut group) = (String::new(), None);
    for line in text.trim_start_matches('\u{feff}').lines() {
        let (indent, line) = (line.len() - line.trim_start().len(), line.trim());
        if let Some((name, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            (section, group) = (
                Vec::from_iter(name.split_whitespace())
                    .join(" ")
                    .replace(['"', '\''], ""),
                None,
            );
            sections.entry(section.clone()).or_default();
        } else if let Some((key, value)) = line
            .split_once(['=', ':'])
            .filter(|_| !line.starts_with(['#', ';']))
        {
            let (mut key, value) = (key.trim().to_ascii_lowercase(), value.trim());
            group = group.filter(|(_, outer)| indent > *outer);
            if let Some((name, _)) = &group {
                key = format!("{name}.{key}");
            }
            match value {
                "" => group = group.or(Some((key, indent))),
                _ => drop(
                    sections
                        .entry(section.clone())
                        .or_default()
                        .insert(key, value.into()),
                ),
            }
        }
    }
    sections
}
