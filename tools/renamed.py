"""The present name of each lesson that an earlier edition numbered differently."""

RENAMED = {
    "01-delta-method": "03-delta-method",
    "02-fisher-information": "04-fisher-information",
    "03-aster-models": "05-aster-models",
    "04-stable-age": "06-stable-age",
    "05-aphids": "07-aphids",
    "06-echinacea": "08-echinacea",
    "07-hornworm-tests": "09-hornworm-tests",
    "08-hornworm-landscapes": "10-hornworm-landscapes",
    "09-tribolium": "11-tribolium",
    "10-dispersal": "12-dispersal",
    "11-rare-transitions": "14-rare-transitions",
    "12-bootstrap": "15-bootstrap",
    "13-no-mle": "16-no-mle",
    "14-your-own-data": "17-your-own-data",
}
